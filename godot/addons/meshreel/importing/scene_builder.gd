extends RefCounted
## Gives a player a node for each track, as it stands on the first frame, and its materials.

const Geometry := preload("../playing/geometry.gd")
const Lens := preload("../playing/lens.gd")
const Part := preload("../playing/part.gd")

var _root: Node3D
var _file: MeshReelFile
var _nodes: Dictionary[String, Node3D] = {}
var _materials: Dictionary[String, Material] = {}


func _init(root: Node3D, file: MeshReelFile) -> void:
	_root = root
	_file = file


## Returns what is wrong with the file, or an empty text. If it [param checks_all], it looks for
## damage in every segment.
func build(checks_all: bool) -> String:
	if _file.get_problem():
		return _file.get_problem()
	_root.name = _file.source_path.get_file().get_basename().validate_node_name()
	_root.process_priority = 1  # After an AnimationPlayer that keys its time.
	_root.set_meta(Part.ROOT, true)
	var tracks := _file.get_tracks()
	for number in tracks.size():
		var cause := _add_track(number, tracks[number], checks_all)
		if cause:
			return _file.explain(cause)
	_nest(tracks)
	return ""


func _add_track(number: int, track: Dictionary, checks_all: bool) -> String:
	var cursor: MeshReelCursor = _file.get_reader().create_cursor(number, 0, 1, false)
	if track.materials.size() > Geometry.MOST_SURFACES:
		return "'%s' has more than %d materials" % [track.name, Geometry.MOST_SURFACES]
	var drawing: Variant
	for time: float in (track.segment_times if checks_all else []) + [track.fullest_time, 0.0]:
		var result: Variant = cursor.seek(Animation.LOOP_NONE, 0.0, time, 0.0, true)
		if result is int and time == track.fullest_time and drawing == null:
			var shape_bounds := PackedFloat32Array()
			shape_bounds.resize(6 * track.shapes.size())
			drawing = cursor.draw(Vector3.ZERO, shape_bounds)
			result = drawing
		if result is String:
			return result
	var node := _new_node(track, cursor, drawing)
	node.name = track.name.validate_node_name() if track.name else "Object"
	node.transform = cursor.get_transform()
	node.visible = not (track.is_shape or cursor.is_hidden())
	node.physics_interpolation_mode = Node.PHYSICS_INTERPOLATION_MODE_OFF
	node.set_meta(Part.TRACK, number)
	var json := JSON.new()
	if json.parse(track.notes.get("properties", "")) == OK and json.data is Dictionary:
		node.set_meta(&"extras", json.data)
	_root.add_child(node, true)
	node.owner = _root
	_nodes[track.name] = node
	return ""


func _new_node(track: Dictionary, cursor: MeshReelCursor, drawing: Dictionary) -> Node3D:
	if track.is_camera:
		var camera := Camera3D.new()
		Lens.fit(camera, cursor.get_camera())
		return camera
	if track.is_locator:
		return Node3D.new()
	if track.is_shape and drawing.is_instanced and drawing.batches:
		push_warning("MeshReel cannot draw instances of '%s', which is only points." % track.name)
	var unpainted: PackedStringArray = track.mesh_notes.get("unpainted_materials", "").split(
		"\n", false
	)
	var materials: Array[Material] = []
	for look: Dictionary in track.materials if track.materials else [{name = "Default"}]:
		materials.append(_material_of(look, drawing.has_colors and look.name not in unpainted))
	var node := MeshInstance3D.new()
	node.mesh = Geometry.new_blank(materials, drawing.bounds)
	node.set_meta(Geometry.BLANK, node.mesh)
	return node


func _material_of(look: Dictionary, is_painted: bool) -> Material:
	var key := str(look, is_painted)
	if key not in _materials:
		var material := StandardMaterial3D.new()
		var color: Color = look.get("color", Color(0.8, 0.8, 0.8))
		material.resource_name = look.name if look.name else "Default"
		material.albedo_color = Color(1, 1, 1, color.a) if is_painted else color.linear_to_srgb()
		material.roughness = look.get("roughness", 0.5)
		material.metallic = look.get("metallic", 0.0)
		material.vertex_color_use_as_albedo = is_painted
		material.vertex_color_is_srgb = true
		material.cull_mode = BaseMaterial3D.CULL_DISABLED
		if color.a < 1:
			material.transparency = BaseMaterial3D.TRANSPARENCY_ALPHA_DEPTH_PRE_PASS
		_materials[key] = material
	return _materials[key]


func _nest(tracks: Array[Dictionary]) -> void:
	var worlds: Dictionary[Node3D, Transform3D] = {}
	for node: Node3D in _nodes.values():
		worlds[node] = node.transform
	for track in tracks:
		var node := _nodes[track.name]
		var parent: Node3D = _nodes.get(track.notes.get("parent", track.name))
		if track.is_shape or not parent or parent == node or node.is_ancestor_of(parent):
			continue
		if not tracks[parent.get_meta(Part.TRACK)].is_shape:
			node.owner = null
			_root.remove_child(node)
			parent.add_child(node, true)
			parent.visible = true  # Or it would hide its children too.
			node.transform = Part.relative(worlds[parent], worlds[node])
	for node: Node3D in worlds:
		node.owner = _root
