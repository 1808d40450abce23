extends RefCounted
## Uploads a track's drawings to its node.
##
## The mesh always has one surface for each of the track's materials, so that overrides keep their
## places while the topology changes. Points and instances go to children that are not saved.

## The metadata that holds a node's mesh as it was imported: materials without any geometry.
const BLANK := &"_meshreel_blank"
const COPIES := &"_meshreel_copies"
const MOST_SURFACES := RenderingServer.MAX_MESH_SURFACES
const BALL_RINGS := 5

var mesh := ArrayMesh.new()
var shapes: Array[Mesh] = []  # Empty unless the track is of instances.
var bounds := AABB()

var _node: MeshInstance3D
var _blank: ArrayMesh
var _rid: RID
var _materials: Array[Material] = []
var _copies: Dictionary[int, MultiMeshInstance3D] = {}  # By slot.
var _has_surfaces := false
var _is_concealed := false


static func new_blank(materials: Array[Material], box: AABB) -> ArrayMesh:
	var blank := ArrayMesh.new()
	_set_surfaces(blank, [], materials, box)
	return blank


## [method ArrayMesh.add_surface_from_arrays] would pack every vertex again. This is how Godot loads
## a saved mesh.
static func _set_surfaces(
	of: ArrayMesh, batches: Array, materials: Array[Material], box: AABB
) -> void:
	var surfaces := []
	surfaces.resize(materials.size())
	for batch: Dictionary in batches:
		surfaces[mini(batch.slot, materials.size() - 1)] = batch.duplicate()
	for slot in materials.size():
		if not surfaces[slot]:
			surfaces[slot] = _empty_surface()
		surfaces[slot].merge({aabb = box, material = materials[slot]})
	of.set(&"_surfaces", surfaces)


## Godot has no surface without vertices, so this is a triangle without area.
static func _empty_surface() -> Dictionary:
	var zeros := PackedByteArray()
	zeros.resize(3 * 20)
	var arrays := Mesh.ARRAY_FORMAT_VERTEX | Mesh.ARRAY_FORMAT_NORMAL | Mesh.ARRAY_FORMAT_TANGENT
	return {
		format = arrays | RenderingServer.ARRAY_FLAG_FORMAT_VERSION_2,
		primitive = Mesh.PRIMITIVE_TRIANGLES,
		vertex_count = 3,
		vertex_data = zeros,
	}


func _init(node: MeshInstance3D) -> void:
	_node = node
	_blank = node.get_meta(BLANK)
	for slot in _blank.get_surface_count():
		_materials.append(_blank.surface_get_material(slot))
	_set_surfaces(mesh, [], _materials, _blank.get_aabb())
	_rid = mesh.get_rid()
	node.mesh = mesh
	for child in node.get_children():
		if child.has_meta(COPIES):  # It is left from an earlier playback, or from duplicate().
			child.free()


func set_materials(overrides: Dictionary[String, Material]) -> void:
	for slot in _materials.size():
		var own := _blank.surface_get_material(slot)
		_materials[slot] = overrides.get(own.resource_name, own)
		mesh.surface_set_material(slot, _materials[slot])
	_dress_copies()


func set_blank(is_blank: bool) -> void:
	if is_instance_valid(_node):
		_node.mesh = _blank if is_blank else mesh


func is_replaced() -> bool:
	return is_instance_valid(_node) and _node.mesh != mesh and _node.mesh != _blank


## Hides the geometry, and not the node's other children.
func conceal(is_concealed: bool) -> void:
	_is_concealed = is_concealed
	if is_instance_valid(_node):
		var layers := 0 if is_concealed else _node.layers
		RenderingServer.instance_set_layer_mask(_node.get_instance(), layers)
		_dress_copies()


func is_drawn() -> bool:
	return bounds != AABB() and not _is_concealed


## Runs on any thread. The steps of an ordinary frame go straight to the rendering server.
func list_steps(drawing: Dictionary, steps: Array[Callable]) -> void:
	if drawing.is_new:
		steps.append(_lay_out.bind([] if drawing.is_instanced else drawing.batches, drawing.bounds))
	if drawing.is_instanced or drawing.is_new:
		steps.append(_place_copies.bind(drawing))
	else:
		for batch: Dictionary in drawing.batches:
			var upload := RenderingServer.mesh_surface_update_vertex_region
			steps.append(upload.bind(_rid, batch.slot, 0, batch.vertex_data))
			if drawing.is_repainted:
				upload = RenderingServer.mesh_surface_update_attribute_region
				steps.append(upload.bind(_rid, batch.slot, 0, batch.attribute_data))
	steps.append(_set_bounds.bind(drawing.bounds))


## This also has lights draw their shadows again.
func _set_bounds(box: AABB) -> void:
	bounds = box
	RenderingServer.mesh_set_custom_aabb(_rid, box)


func _lay_out(batches: Array, box: AABB) -> void:
	if batches or _has_surfaces:
		_set_surfaces(mesh, batches, _materials, box)
	_has_surfaces = not batches.is_empty()
	if Engine.is_editor_hint() and is_instance_valid(_node):
		_node.update_gizmos()


func _place_copies(drawing: Dictionary) -> void:
	if not is_instance_valid(_node):
		return
	var unused := _copies.duplicate()
	for batch: Dictionary in drawing.batches if drawing.is_instanced else []:
		if batch.slot not in _copies:
			_add_copies(batch.slot)
		unused.erase(batch.slot)
		var copies := _copies[batch.slot].multimesh
		if copies.instance_count != batch.count or copies.use_colors != drawing.has_colors:
			copies.instance_count = 0
			copies.use_colors = drawing.has_colors
			copies.instance_count = batch.count
		copies.custom_aabb = drawing.bounds
		copies.buffer = batch.buffer
	for child: MultiMeshInstance3D in unused.values():
		child.multimesh.instance_count = 0
	_dress_copies()


func _add_copies(slot: int) -> void:
	var child := MultiMeshInstance3D.new()
	child.set_meta(COPIES, true)
	child.multimesh = MultiMesh.new()
	child.multimesh.transform_format = MultiMesh.TRANSFORM_3D
	if shapes:
		child.multimesh.mesh = shapes[slot]
	else:
		var ball := SphereMesh.new()
		ball.radius = 1
		ball.height = 2
		ball.rings = BALL_RINGS
		ball.radial_segments = 2 * BALL_RINGS
		child.multimesh.mesh = ball
	_node.add_child(child)
	_copies[slot] = child


## The children look as the user has set the node.
func _dress_copies() -> void:
	for child: MultiMeshInstance3D in _copies.values() if is_instance_valid(_node) else []:
		var material := _node.material_override if shapes else _node.get_active_material(0)
		if child.material_override != material:
			child.material_override = material
		for property: StringName in [&"cast_shadow", &"material_overlay", &"transparency"]:
			if child.get(property) != _node.get(property):
				child.set(property, _node.get(property))
		child.layers = 0 if _is_concealed else _node.layers
