"""What every codec gets for free: from a recording and a target to blocks of packets, and back.

survey -> layout (welding, still vertices, vertex blocks) -> segments of distinct poses ->
for each block: rate control around the codec -> seams -> corrections.
"""
