"""What a regression on markers starts from: genotypes, traits, maps, kinship and summary statistics."""

from twogroups.data.genotypes._files import example
