"""The lesson format, its claims, and the lessons themselves."""
