"""What R's packages share: arguments, containers, printing and generic functions."""
