"""Contours, profiles and meshes as people see them: their colours, layers, labels and plots."""
