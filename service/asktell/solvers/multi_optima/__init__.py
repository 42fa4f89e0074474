"""Finding every good optimum: pattern searches from starts that an emulator chooses (Guenther, Lee and Gray 2014)."""
