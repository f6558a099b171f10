"""Volumes between two surfaces with their errors, and the stages of a reservoir."""
