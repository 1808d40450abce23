extends RefCounted
## One track and its node. [method draw] runs on any thread, and never touches the node.

const Geometry := preload("geometry.gd")
const Lens := preload("lens.gd")
## The metadata that marks a player, and that gives each of its nodes the number of a track.
const ROOT := &"_meshreel_root"
const TRACK := &"_meshreel_track"

var track: Dictionary
var cursor: MeshReelCursor
var geometry: Geometry  # Null for a camera or an empty.
var faces_eye := false
var revision := 0  # That of the cursor's pose.

var _node: Node3D
var _parent: RefCounted
var _shapes: Array = []  # Parts, or null for one whose node is gone.
var _moves := false
var _has_children := false

# As they were last drawn.
var _world := Transform3D.IDENTITY
var _local: Variant
var _is_hidden: Variant
var _camera := {}
var _bounds := AABB()
var _drawn_revision := 0
var _eye := Vector3.ZERO
var _shape_bounds := PackedFloat32Array()


## A player's nodes by the numbers of their tracks, with parents before their children.
static func find_nodes(root: Node) -> Dictionary[int, Node3D]:
	var nodes: Dictionary[int, Node3D] = {}
	var waiting := root.get_children()
	while waiting:
		var node: Node = waiting.pop_back()
		if node is Node3D and node.has_meta(TRACK):
			nodes[node.get_meta(TRACK)] = node
		if not node.has_meta(ROOT):
			waiting.append_array(node.get_children())
	return nodes


## A parent that is scaled to nothing has no inverse, and takes its children with it.
static func relative(parent: Transform3D, world: Transform3D) -> Transform3D:
	return parent.affine_inverse() * world if parent.basis.determinant() else Transform3D.IDENTITY


func _init(about: Dictionary, own_cursor: MeshReelCursor, node: Node3D, parent: RefCounted) -> void:
	track = about
	cursor = own_cursor
	_node = node
	_parent = parent
	_moves = track.moves or (parent and parent.track.moves)
	if parent:
		parent._has_children = true
	if node is MeshInstance3D:
		geometry = Geometry.new(node)


func take_shapes(shapes: Dictionary) -> void:
	for shape_name: String in track.shapes:
		var shape: RefCounted = shapes.get(shape_name)
		_shapes.append(shape)
		geometry.shapes.append(shape.geometry.mesh if shape else null)


## Adds the steps that show the cursor's pose, and returns why it could not, or an empty text.
## What the file never changes is left as the user has set it.
func draw(eye: Vector3, use_cameras: bool, steps: Array[Callable]) -> String:
	_world = cursor.get_transform()
	var local := relative(_parent._world, _world) if _parent else _world
	if _moves and local != _local:
		_local = local
		steps.append(_place.bind(local))
	var is_hidden: bool = cursor.is_hidden() and not track.is_shape
	if track.hides and not track.is_shape and is_hidden != _is_hidden:
		_is_hidden = is_hidden
		steps.append(_hide.bind(is_hidden))
	if track.is_camera and cursor.get_camera() != _camera:
		_camera = cursor.get_camera()
		steps.append(_focus.bind(_camera, use_cameras))
	return _draw_geometry(eye, steps) if geometry and not is_hidden else ""


func is_drawn() -> bool:
	return geometry and is_instance_valid(_node) and _node.visible and geometry.is_drawn()


func get_transform_in(root: Node3D) -> Transform3D:
	var result := Transform3D.IDENTITY
	var node := _node if is_instance_valid(_node) else null
	while node and node != root:
		result = node.transform * result
		node = node.get_parent() as Node3D
	return result


func _draw_geometry(eye: Vector3, steps: Array[Callable]) -> String:
	var own_eye := relative(_world, Transform3D(Basis(), eye)).origin if faces_eye else _eye
	var shape_bounds := PackedFloat32Array()
	for shape: RefCounted in _shapes:
		var box: AABB = shape._bounds if shape else AABB()
		for corner: Vector3 in [box.position, box.end]:
			shape_bounds.append_array([corner.x, corner.y, corner.z])
	if revision == _drawn_revision and own_eye == _eye and shape_bounds == _shape_bounds:
		return ""
	var drawing: Variant = cursor.draw(own_eye, shape_bounds)
	if drawing is String:
		return drawing
	_drawn_revision = revision
	_eye = own_eye
	_shape_bounds = shape_bounds
	_bounds = drawing.bounds
	geometry.list_steps(drawing, steps)
	return ""


func _place(local: Transform3D) -> void:
	if is_instance_valid(_node):
		_node.transform = local


## A hidden parent hides its children in Godot, but not in the file.
func _hide(is_hidden: bool) -> void:
	if is_instance_valid(_node) and not _has_children:
		_node.visible = not is_hidden
	elif geometry:
		geometry.conceal(is_hidden)


func _focus(camera: Dictionary, use_cameras: bool) -> void:
	if not is_instance_valid(_node):
		return
	if track.zooms:
		Lens.fit(_node, camera)
	if use_cameras and camera.is_active:
		_node.make_current()
