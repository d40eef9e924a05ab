"""Imputed tables: those that were made elsewhere, and those made here by chained equations."""
