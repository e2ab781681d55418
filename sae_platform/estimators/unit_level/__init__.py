"""Models of single persons, households or plots of land."""
