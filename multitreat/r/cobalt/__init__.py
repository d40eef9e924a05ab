"""R's cobalt: tables and plots of covariate balance."""
