"""The steps of an analysis in order, and the plain records that they end in."""
