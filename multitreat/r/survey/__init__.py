"""R's survey."""
