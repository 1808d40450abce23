@tool
class_name MeshReelCrowd
extends MultiMeshInstance3D
## Plays many copies of a .mreel file, each at its own time, on the graphics card alone.
##
## The file is decoded once, into textures, and after that no script runs. Its objects must be
## meshes or curves that keep their topology. UVs and colors stay as they are on the first frame.
## [codeblock]
## var crowd := MeshReelCrowd.new()
## crowd.reel = load("res://walk.mreel")
## crowd.transforms = places
## add_child(crowd)
## [/codeblock]

const Baker := preload("baking/baker.gd")

## Spreads any number of copies evenly over a lap.
const _GOLDEN_SHARE := 0.6180339887
## The Compatibility renderer keeps custom data as half floats, so a start is stored in two parts.
const _COARSE_STEP := 1.0 / 256

## A .mreel file, or a scene that inherits from one. Its loop and its materials are used.
@export var reel: PackedScene:
	set(value):
		reel = value
		if is_node_ready():
			bake()

## Where each copy stands. Assign the array to apply it. To move a copy on every frame, use
## [method MultiMesh.set_instance_transform].
@export var transforms: Array[Transform3D] = []:
	set(value):
		transforms = value
		_place()

## Each copy's head start, in seconds. Copies past the end of this array are spread over the lap.
@export var start_times := PackedFloat32Array():
	set(value):
		start_times = value
		_place()

## Each copy's own speed. Copies past the end of this array have 1.
@export var speeds := PackedFloat32Array():
	set(value):
		speeds = value
		_place()

## How fast the shader's clock moves all copies. With 0 they follow [member time] alone.
@export_range(-4, 4, 0.001, "or_less", "or_greater") var speed_scale := 1.0:
	set(value):
		speed_scale = value
		_wind()

## Seconds that are added to the shader's clock. An [AnimationPlayer] can key it.
@export_range(0, 10, 0.001, "or_greater", "suffix:s") var time := 0.0:
	set(value):
		time = value
		_wind()

var _period := 1.0
var _problem := ""


func _ready() -> void:
	bake()


func _validate_property(property: Dictionary) -> void:
	if property.name == "multimesh":
		property.usage = PROPERTY_USAGE_NONE


func _get_configuration_warnings() -> PackedStringArray:
	if _problem:
		return [_problem]
	return [] if reel and transforms else ["Give it a .mreel file as Reel, and some Transforms."]


## Decodes all of [member reel], and waits for that. It is called when the node is ready. Returns
## what went wrong, or an empty text.
func bake() -> String:
	multimesh = null
	var baker := Baker.new()
	_problem = baker.bake(reel) if reel else ""
	if _problem:
		push_error(_problem)
	elif reel:
		_period = baker.period
		var copies := MultiMesh.new()
		copies.transform_format = MultiMesh.TRANSFORM_3D
		copies.use_colors = true
		copies.use_custom_data = true
		copies.mesh = baker.mesh
		multimesh = copies
		_wind()
	_place()
	return _problem


func _place() -> void:
	update_configuration_warnings()
	if not multimesh:
		return
	multimesh.instance_count = transforms.size()
	for i in transforms.size():
		var start := (
			start_times[i] / _period if i < start_times.size() else fmod(i * _GOLDEN_SHARE, 1)
		)
		var coarse := snappedf(start, _COARSE_STEP)
		var speed := speeds[i] if i < speeds.size() else 1.0
		multimesh.set_instance_transform(i, transforms[i])
		multimesh.set_instance_color(i, Color.WHITE)
		multimesh.set_instance_custom_data(i, Color(coarse, start - coarse, speed, 0))


func _wind() -> void:
	for surface in multimesh.mesh.get_surface_count() if multimesh else 0:
		var material: ShaderMaterial = multimesh.mesh.surface_get_material(surface)
		material.set_shader_parameter(&"meshreel_laps", Vector2(time, speed_scale) / _period)
