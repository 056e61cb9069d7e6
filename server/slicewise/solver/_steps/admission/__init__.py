"""Stage 2: chooses the UEs that are admitted."""
