"""Before the stages, for a cell with a coupling: chooses who sends, and at what power."""
