"""The pieces of the Lessons tab: what is read, what is seen, and the summary."""
