"""Stage 1: checks each UE, works out the band that it needs, and puts the UEs in order."""
