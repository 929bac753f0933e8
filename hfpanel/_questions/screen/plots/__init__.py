"""The plots of a screen."""
