"""Jobs built from several runs: comparisons, checks, smiles, densities and the paper's tables."""
