"""Compiled arithmetic that the other packages share."""
