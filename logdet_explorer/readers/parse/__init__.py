"""The third step: from content to the matrix as it is stored. Each folder is a family of formats."""
