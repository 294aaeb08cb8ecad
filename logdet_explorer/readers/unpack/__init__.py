"""The first step: from a path, an open file or an archive to the bytes of one file, and to its text."""
