"""The geometry of a river, a canal or a road: its sections, its centreline and the frame that follows it."""
