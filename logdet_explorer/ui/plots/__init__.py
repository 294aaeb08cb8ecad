"""Plots, declared in HoloViews, and the data that feeds them."""
