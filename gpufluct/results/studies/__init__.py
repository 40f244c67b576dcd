"""The result of a study, and the advice that follows from its arrays."""
