"""Drawing code that the figures of several kinds of result share."""
