"""Stage 3: divides the band that the admitted needs leave."""
