"""R's WeightIt: balancing weights, and outcome models that allow for their estimation."""
