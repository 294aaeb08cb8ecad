"""The second step: which format the content is in, by the caller's word or else by its evidence."""
