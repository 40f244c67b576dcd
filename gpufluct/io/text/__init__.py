"""Text and spreadsheets, as a grid of numbers."""
