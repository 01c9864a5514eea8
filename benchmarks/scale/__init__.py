"""Whole surveys, clusters and buckets."""
