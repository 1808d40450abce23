"""The attributes that mean something to MeshReel, under Blender's names where it has them."""

NORMALS = "custom_normal"  # FLOAT_VECTOR on points or corners; zero means the automatic normal
VELOCITY = "velocity"  # FLOAT_VECTOR on points, in object-space units a second
RADIUS = "radius"  # FLOAT on points
ID = "id"  # INT on points or curves: tells a particle or a hair from the others, over time
MATERIAL_INDEX = "material_index"  # INT on faces or curves

# FLOAT_VECTOR on points: the object-space pose from which Generated coordinates are taken.
REST_POSITION = "rest_position"

# An instance is a shape that is scaled, then rotated, then moved to its point.
INSTANCE_INDEX = "instance_index"  # INT: a place in `Track.shapes`
INSTANCE_ROTATION = "instance_rotation"  # QUATERNION, as WXYZ; normalise it before use
INSTANCE_SCALE = "instance_scale"  # FLOAT_VECTOR

# The `kind` of a vertex group's float weights on points. A vertex that is not in the group has
# the weight `NOT_IN_GROUP`; a weight that changes is lossy, so test it against -0.5.
VERTEX_GROUP = "VERTEX_GROUP"
NOT_IN_GROUP = -1.0

# A key of `Mesh.notes`: the box that Generated coordinates span, as "x y z" of its centre and then
# of its half size.
TEXTURE_SPACE = "texture_space"
# A key of `Mesh.notes`, where Generated coordinates come from each frame's own positions and not
# from a rest pose. The value says whether the box stays, or is fitted to each frame.
GENERATED, IN_FIXED_BOX, IN_FITTED_BOX = "generated", "fixed", "fitted"
# A key of `Track.notes`: a JSON object of Blender's object settings, such as its colour.
OBJECT_SETTINGS = "object_settings"
# A key of `Track.notes`: the exporting scene's Time Stretching.
TIME_STRETCH = "time_stretch"

# Keys of `Mesh.notes` that name an attribute.
ACTIVE_UV, RENDER_UV = "active_uv", "render_uv"
ACTIVE_COLOUR, RENDER_COLOUR = "active_colour", "render_colour"
ANIMATED_COLOUR = "animated_colour"  # the one that the "colours" channel came from
# A key of `Mesh.notes`: a line for each material that does not show the mesh's color attribute.
UNPAINTED = "unpainted_materials"

HANDLES = ("handle_left", "handle_right")  # FLOAT_VECTOR on the points of Bézier curves
DEFAULT_RADIUS = 0.01  # of points and curves that have none
