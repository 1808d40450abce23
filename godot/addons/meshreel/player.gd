@tool
class_name MeshReelPlayer
extends Node3D
## Plays a .mreel file. It is the root of the scene that such a file is imported as.
##
## Its children are the file's objects. Frames are decoded and drawn on other threads, one picture
## ahead, and the main thread only uploads them.
## [codeblock]
## var player: MeshReelPlayer = load("res://take.mreel").instantiate()
## player.loop_mode = Animation.LOOP_NONE
## add_child(player)
## await player.finished
## [/codeblock]

## Emitted when playing reaches an end, which it never does in a loop.
signal finished
## Emitted when a part of the file cannot be decoded. The player then pauses.
signal failed(message: String)

const Playback := preload("playing/playback.gd")
const SceneBuilder := preload("importing/scene_builder.gd")

## A change of [member time] by more seconds than this is a seek, and no motion to follow.
const _LONGEST_STEP := 0.25
const _MATERIALS := "materials/"

## Whether to start playing when the game adds the player to its tree. Turn it off if you key
## [member time].
@export var autoplay := true

## Whether [member time] is running. Tick it to play in the editor. It is not saved.
@export_custom(PROPERTY_HINT_NONE, "", PROPERTY_USAGE_EDITOR) var playing := false:
	set(value):
		if value and not playing and loop_mode == Animation.LOOP_NONE and _is_at_end():
			time = get_length() if speed_scale < 0 else 0.0
		playing = value

## Seconds from the first frame. An [AnimationPlayer] can key it. Setting it never waits: the last
## picture stays until the new one is decoded.
@export_range(0, 10, 0.001, "or_greater", "suffix:s") var time := 0.0

## How fast to play. A negative value plays backwards.
@export_range(-4, 4, 0.001, "or_less", "or_greater") var speed_scale := 1.0

## What happens at the ends.
@export var loop_mode := Animation.LOOP_LINEAR:
	set(value):
		loop_mode = value
		_retime()

## For how long a linear loop's end overlaps its start and fades into it. A lap is that much
## shorter.
@export_range(0, 2, 0.001, "or_greater", "suffix:s") var loop_blend := 0.0:
	set(value):
		loop_blend = value
		_retime()

## Whether the file's active camera becomes the current one, so that the game follows its cuts.
@export var use_cameras := false:
	set(value):
		use_cameras = value
		_restart()

@export_group("Drawing")

## How curves such as hair are drawn: as lines for 1, as ribbons that face the camera for 2, and
## otherwise as tubes with so many sides.
@export_range(1, 32) var strand_sides := 3:
	set(value):
		strand_sides = clampi(value, 1, 32)
		_restart()

## Into how many straight pieces a smooth curve is cut between two of its points.
@export_range(1, 32) var strand_steps := 1:
	set(value):
		strand_steps = clampi(value, 1, 32)
		_restart()

## Whether to work out tangents on every frame, for meshes that have UVs. Only normal maps and
## anisotropy need them.
@export var use_tangents := true:
	set(value):
		use_tangents = value
		_restart()

## The file that the player's children were made for.
@export_storage var file: MeshReelFile

var _playback: Playback
var _overrides: Dictionary[String, Material] = {}
var _last_time := NAN
var _last_step := 0.0
var _is_recording := OS.has_feature("movie")


## Makes a player for a file that was not imported, such as a download. If it cannot be played,
## this prints why and returns [code]null[/code].
static func open(path: String) -> MeshReelPlayer:
	var player := MeshReelPlayer.new()
	player.file = MeshReelFile.open(path)
	var problem := SceneBuilder.new(player, player.file).build(false)
	if not problem:
		return player
	push_error(problem)
	player.free()
	return null


func _ready() -> void:
	if autoplay and not Engine.is_editor_hint():
		play()
	_open()


func _process(delta: float) -> void:
	if not _playback:
		return
	# After importing again, the editor gives editable children the meshes that they had before.
	if Engine.is_editor_hint() and _playback.has_lost_a_mesh():
		_restart()
	var step := time - _last_time  # What others have done to the time.
	var ahead := step if absf(step) < _LONGEST_STEP and step * _last_step > 0 else 0.0
	_last_step = step
	if playing and not ahead:
		ahead = delta * speed_scale
		# The clock waits for the first picture, so that the start is not missed.
		if step == 0 and (_playback.has_shown or not is_visible_in_tree()):
			time = _playback.wrapped(time + ahead)
	_last_time = time
	if _is_recording:
		_playback.show_exactly(time, speed_scale)
	elif is_visible_in_tree():
		_playback.follow(time, ahead, ahead / delta if ahead and delta else speed_scale)
	if playing and loop_mode == Animation.LOOP_NONE and _is_at_end():
		playing = false
		finished.emit()


func _notification(what: int) -> void:
	if not _playback:
		return
	if what == NOTIFICATION_EXIT_TREE or what == NOTIFICATION_PREDELETE:
		_playback.rest()
	elif what == NOTIFICATION_EDITOR_PRE_SAVE or what == NOTIFICATION_EDITOR_POST_SAVE:
		_playback.set_blank(what == NOTIFICATION_EDITOR_PRE_SAVE)


func _get_configuration_warnings() -> PackedStringArray:
	if not file:
		return ["This player has no file. Drag a .mreel file into the scene instead."]
	return [file.get_problem()] if file.get_problem() else []


func _get_property_list() -> Array[Dictionary]:
	var properties: Array[Dictionary] = []
	var names := _overrides.duplicate()
	for track in file.get_tracks() if file else []:
		for look: Dictionary in track.materials if track.materials or track.is_locator else [{}]:
			names[look.name if look.get("name") else "Default"] = null
	for material_name: String in names:
		(
			properties
			. append(
				{
					name = _MATERIALS + material_name,
					type = TYPE_OBJECT,
					hint = PROPERTY_HINT_RESOURCE_TYPE,
					hint_string = "BaseMaterial3D,ShaderMaterial",
					usage = PROPERTY_USAGE_DEFAULT,
				}
			)
		)
	return properties


func _get(property: StringName) -> Variant:
	return (
		_overrides.get(property.trim_prefix(_MATERIALS))
		if property.begins_with(_MATERIALS)
		else null
	)


func _set(property: StringName, value: Variant) -> bool:
	if property.begins_with(_MATERIALS):
		set_material(property.trim_prefix(_MATERIALS), value)
	return property.begins_with(_MATERIALS)


func _property_can_revert(property: StringName) -> bool:
	return property.begins_with(_MATERIALS)


func _property_get_revert(_property: StringName) -> Variant:
	return null


## Plays on from [member time], or from the start if it has finished.
func play() -> void:
	playing = true


## Stops playing, and stays at [member time].
func pause() -> void:
	playing = false


## Stops playing, and goes back to the first frame.
func stop() -> void:
	playing = false
	seek(0.0)


## Returns [member playing].
func is_playing() -> bool:
	return playing


## Sets [member time]. With [param update], it waits until that exact moment is decoded and shown.
func seek(seconds: float, update := false) -> void:
	time = seconds
	_last_time = NAN
	if update and _open():
		_playback.show_exactly(time, speed_scale)


## Returns the seconds from the first frame to the last.
func get_length() -> float:
	return file.get_reader().get_period(Animation.LOOP_NONE, 0.0) if file else 0.0


## Returns an object's vertices at [member time], in the player's space and in the file's order.
## For curves they are the control points, and for instances their places. This waits, as
## [method seek] can.
func get_vertices(object_name: String) -> PackedVector3Array:
	if not _open():
		return []
	_playback.show_exactly(time, speed_scale)
	return _playback.get_vertices(object_name)


## Returns a box around all that is shown, in the player's space.
func get_aabb() -> AABB:
	return _playback.get_aabb() if _playback else AABB()


## Replaces the file's material of that name, wherever it is used. [code]null[/code] brings it
## back. The Inspector lists these under Materials.
func set_material(material_name: String, material: Material) -> void:
	if material:
		_overrides[material_name] = material
	else:
		_overrides.erase(material_name)
	if _playback:
		_playback.set_materials(_overrides)


func _is_at_end() -> bool:
	return time <= 0 if speed_scale < 0 else time >= get_length()


## Returns whether there is anything to play.
func _open() -> bool:
	if not _playback and file:
		if file.get_problem():
			_fail(file.get_problem())
			return false
		_playback = Playback.new(self, file, [strand_sides, strand_steps, use_tangents])
		_playback.use_cameras = use_cameras and not Engine.is_editor_hint()
		_playback.failed.connect(_fail)
		_playback.set_materials(_overrides)
		_retime()
	return _playback != null


func _retime() -> void:
	if _playback:
		_playback.set_loop(loop_mode, loop_blend)


func _restart() -> void:
	if _playback:
		_playback.rest()
		_playback = null
		_open()


func _fail(message: String) -> void:
	playing = false
	push_error(message)
	failed.emit(message)
