"""The Explorer, with its bar, sidebar, controls and theme."""
