"""How the effect at a cutoff varies (Calonico, Cattaneo, Farrell, Palomba and Titiunik 2025)."""
