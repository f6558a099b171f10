"""Triangulated surfaces for CAD: from the cells of a DEM, from the shots of a survey, and from the faces of a TIN."""
