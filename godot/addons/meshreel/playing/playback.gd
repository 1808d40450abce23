extends RefCounted
## Keeps all of a player's nodes at one moment.
##
## A task of the [WorkerThreadPool] draws the next picture, and lists the steps that show it. It
## never decodes: the core's own threads do that. Only one task runs at a time, and while it does,
## the main thread leaves the cursors and all that they have drawn alone.

signal failed(message: String)

const Part := preload("part.gd")
const NO_TASK := -1

var has_shown := false
var use_cameras := false

var _root: Node3D
var _file: MeshReelFile
var _reader: MeshReelReader
var _parts: Array[Part] = []  # Shapes come first, and parents before their children.
var _has_ribbons := false
var _loop_mode := Animation.LOOP_NONE
var _loop_blend := 0.0
var _period := 0.0

var _task := NO_TASK
var _time := NAN  # That of the last task.
var _speed := 0.0
var _eye := Vector3.ZERO
var _is_guess := false  # Whether `_time` lay ahead of the player's.
var _is_decoding := false  # Whether the frames for `_time` have yet to come.
var _steps: Array[Callable] = []
var _cause := ""
var _reported := ""


## [param style] has the last three arguments of the reader's [code]create_cursor[/code].
func _init(root: Node3D, file: MeshReelFile, style: Array) -> void:
	_root = root
	_file = file
	_reader = file.get_reader()
	var tracks := file.get_tracks()
	var nodes := Part.find_nodes(root)
	var by_node: Dictionary[Node, Part] = {}
	var shapes: Dictionary[String, Part] = {}
	for number: int in nodes.keys().filter(func(key: int) -> bool: return key < tracks.size()):
		var cursor: MeshReelCursor = _reader.create_cursor(number, style[0], style[1], style[2])
		var node := nodes[number]
		var part := Part.new(tracks[number], cursor, node, by_node.get(node.get_parent()))
		part.faces_eye = style[0] == 2 and part.track.is_curves
		_has_ribbons = _has_ribbons or part.faces_eye
		by_node[node] = part
		if part.track.is_shape:
			shapes[part.track.name] = part
		_parts.insert(0 if part.track.is_shape else _parts.size(), part)
	for part in _parts:
		part.take_shapes(shapes)


func set_loop(mode: Animation.LoopMode, blend: float) -> void:
	rest()
	_loop_mode = mode
	_loop_blend = blend
	_period = _reader.get_period(mode, blend)
	_time = NAN
	_is_decoding = false


func set_materials(overrides: Dictionary[String, Material]) -> void:
	for part in _parts:
		if part.geometry:
			part.geometry.set_materials(overrides)


## While a scene is saved, its nodes have the meshes that they were imported with.
func set_blank(is_blank: bool) -> void:
	for part in _parts:
		if part.geometry:
			part.geometry.set_blank(is_blank)


func has_lost_a_mesh() -> bool:
	return _parts.any(
		func(part: Part) -> bool: return part.geometry and part.geometry.is_replaced()
	)


## The time within the first lap that shows the same.
func wrapped(time: float) -> float:
	if _loop_mode == Animation.LOOP_NONE or _period <= 0:
		return clampf(time, 0, _period)
	return fposmod(time, _period)


## Shows what has been drawn, and starts on the picture that lies [param ahead]. It never waits.
func follow(time: float, ahead: float, speed: float) -> void:
	if _task != NO_TASK:
		if not WorkerThreadPool.is_task_completed(_task):
			return
		rest()
	# A guess that the time has stopped short of is shown only with its correction.
	if ahead or not _is_guess or time == _time:
		_show()
	var eye := _find_eye() if _has_ribbons else _eye
	if not _is_decoding:
		if time + ahead == _time and eye == _eye:
			return
		_time = time + ahead
		_is_guess = ahead != 0
	_speed = speed
	_eye = eye
	_task = WorkerThreadPool.add_task(_draw, true)


func show_exactly(time: float, speed: float) -> void:
	rest()
	_time = time
	_speed = speed
	_eye = _find_eye() if _has_ribbons else _eye
	_is_guess = false
	_draw(true)
	_show()


## Waits for the task, which takes no longer than drawing one picture.
func rest() -> void:
	if _task != NO_TASK:
		WorkerThreadPool.wait_for_task_completion(_task)
		_task = NO_TASK


## Call it after [method show_exactly].
func get_vertices(object_name: String) -> PackedVector3Array:
	for part in _parts:
		if part.track.name == object_name:
			return part.get_transform_in(_root) * part.cursor.get_vertices()
	var names := ", ".join(_parts.map(func(part: Part) -> String: return part.track.name))
	push_error("%s has no object '%s'. It has: %s." % [_file.source_path, object_name, names])
	return []


func get_aabb() -> AABB:
	var all := AABB()
	for part in _parts:
		if part.is_drawn():
			var own := part.get_transform_in(_root) * part.geometry.bounds
			all = all.merge(own) if all != AABB() else own
	return all


## No part is drawn until the frames of all are there, so that they stay in step.
func _draw(waits := false) -> void:
	_is_decoding = false
	_cause = ""
	for part in _parts:
		var result: Variant = part.cursor.seek(_loop_mode, _loop_blend, _time, _speed, waits)
		if result is String:
			_cause = result
		else:
			part.revision = result
			_is_decoding = _is_decoding or result == 0
	for part in _parts:
		if not (_cause or _is_decoding):
			_cause = part.draw(_eye, use_cameras, _steps)


func _show() -> void:
	for step in _steps:
		step.call()
	_steps.clear()
	has_shown = has_shown or not (_is_decoding or is_nan(_time))
	if _cause != _reported:
		_reported = _cause
		if _cause:
			failed.emit(_file.explain(_cause))


## The camera's place, in the player's space.
func _find_eye() -> Vector3:
	if not _root.is_inside_tree():
		return _eye
	var viewport := _root.get_viewport()
	if Engine.is_editor_hint():
		viewport = Engine.get_singleton(&"EditorInterface").get_editor_viewport_3d()
	var camera := viewport.get_camera_3d()
	return Part.relative(_root.global_transform, camera.global_transform).origin if camera else _eye
