"""Live HoloViews plots and stock Panel widgets, for an app or a notebook of the user's own."""
