"""The labelled result that every analysis returns, its types, and its file."""
