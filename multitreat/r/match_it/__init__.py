"""R's MatchIt: matching and subclassification for two arms."""
