"""Recipes, and the runner that takes them from store to store."""
