extends SceneTree
## Times what each way of playing does on the main thread.
##
## Meanwhile the camera looks away, since a renderer in software cannot draw so many triangles 60
## times a second. Uploads go to the real driver all the same. Whole frames are timed afterwards.

const REEL := "res://ocean.mreel"
const LAPS := 1.5
const WARMING_FRAMES := 30
const FRAMES_IN_VIEW := 8

var _camera := Camera3D.new()
var _found := {ways = {}}
var _length := 0.0


## Calls something on every frame, and times that.
class Stopwatch:
	extends Node
	var work: Callable
	var microseconds: Array[float] = []

	## How long this thread has been kept from running by others, where Linux tells that.
	static func displaced() -> float:
		var file := FileAccess.open("/proc/thread-self/schedstat", FileAccess.READ)
		return file.get_line().get_slice(" ", 1).to_float() / 1000 if file else 0.0

	func _process(delta: float) -> void:
		var outer_start := Time.get_ticks_usec()
		var earlier := displaced()
		var start := Time.get_ticks_usec()
		work.call(delta)
		var spent := Time.get_ticks_usec() - start
		var lost := displaced() - earlier
		var around := Time.get_ticks_usec() - outer_start - spent  # It may have been lost there.
		microseconds.append(spent - maxf(lost - around, 0))


func _initialize() -> void:
	await process_frame
	root.add_child(_camera)
	root.add_child(DirectionalLight3D.new())
	await _measure_player()
	await _measure_morphs()
	await _measure_texture()
	FileAccess.open("res://found.json", FileAccess.WRITE).store_string(JSON.stringify(_found))
	quit()


func _measure_player() -> void:
	var before := await _memory()
	var player: MeshReelPlayer = load(REEL).instantiate()
	root.add_child(player)
	player.set_process(false)
	player.seek(0, true)
	_length = player.get_length()
	var boxes := []
	var most := [0]
	var watcher := func() -> void:
		boxes.append(player.get_aabb())
		most[0] = maxi(most[0], player.file.get_memory_used())
	process_frame.connect(watcher)
	var start := Time.get_ticks_msec()
	var way := {download = FileAccess.get_size(REEL), main = await _time(player._process)}
	_found.fps = 1000.0 * boxes.size() / (Time.get_ticks_msec() - start)
	process_frame.disconnect(watcher)
	boxes = boxes.slice(-way.main.size() - 1)
	_found.is_new = range(way.main.size()).map(
		func(i: int) -> bool: return boxes[i] != boxes[i + 1]
	)
	way.memory = await _memory() - before + most[0]
	player.set_process(true)
	way.drawn = await _time_in_view()
	_found.ways["player"] = way
	player.set_process(false)
	await _measure_uploads(player)
	player.free()


func _measure_uploads(player: MeshReelPlayer) -> void:
	var mesh: RID = player.get_child(0).mesh.get_rid()
	var buffers: Array[PackedByteArray] = []
	for frame in roundi(24 * _length) + 1:
		player.seek(frame / 24.0, true)
		buffers.append(RenderingServer.mesh_get_surface(mesh, 0).vertex_data)
	var upload := func(_delta: float) -> void:
		var buffer := buffers[Engine.get_process_frames() % buffers.size()]
		RenderingServer.mesh_surface_update_vertex_region(mesh, 0, 0, buffer)
	var memory := buffers.size() * buffers[0].size()
	_found.ways["ready-made buffers"] = {memory = memory, main = await _time(upload)}


func _measure_morphs() -> void:
	var before := await _memory()
	var scene := _load_gltf("res://morphs")
	root.add_child(scene)
	var animations: AnimationPlayer = scene.find_child("AnimationPlayer")
	var title := animations.get_animation_list()[0]
	animations.get_animation(title).loop_mode = Animation.LOOP_LINEAR
	animations.callback_mode_process = AnimationMixer.ANIMATION_CALLBACK_MODE_PROCESS_MANUAL
	animations.play(title)
	var way := {
		download = FileAccess.get_size("res://morphs"), main = await _time(animations.advance)
	}
	way.memory = await _memory() - before
	animations.callback_mode_process = AnimationMixer.ANIMATION_CALLBACK_MODE_PROCESS_IDLE
	way.drawn = await _time_in_view()
	_found.ways["glTF morph targets"] = way
	scene.free()


## Its download is what the textures would take if they were shipped, packed with zstd.
func _measure_texture() -> void:
	var before := await _memory()
	var crowd := MeshReelCrowd.new()
	crowd.reel = load(REEL)
	crowd.transforms = [Transform3D()]
	root.add_child(crowd)
	var way := {download = 0, main = await _time(func(_delta: float) -> void: pass)}
	way.memory = await _memory() - before
	way.drawn = await _time_in_view()
	for uniform in ["meshreel_positions", "meshreel_directions"]:
		var texture: Texture2D = crowd.multimesh.mesh.surface_get_material(0).get_shader_parameter(
			uniform
		)
		way.download += texture.get_image().get_data().compress(FileAccess.COMPRESSION_ZSTD).size()
	_found.ways["texture"] = way
	crowd.free()


func _load_gltf(path: String) -> Node:
	var document := GLTFDocument.new()
	var state := GLTFState.new()
	document.append_from_buffer(FileAccess.get_file_as_bytes(path), "", state)
	return document.generate_scene(state, 24)


func _time(work: Callable) -> Array[float]:
	_camera.look_at_from_position(Vector3(0, 100, 0), Vector3(0, 200, 1))
	var stopwatch := Stopwatch.new()
	stopwatch.work = work
	root.add_child(stopwatch)
	for frame in WARMING_FRAMES + roundi(60 * LAPS * _length):
		await process_frame
	var microseconds := stopwatch.microseconds.slice(WARMING_FRAMES)
	stopwatch.free()
	return microseconds


func _time_in_view() -> float:
	_camera.look_at_from_position(Vector3(0, 50, 20), Vector3.ZERO)
	var microseconds: Array[int] = []
	for frame in FRAMES_IN_VIEW:
		var start := Time.get_ticks_usec()
		await process_frame
		microseconds.append(Time.get_ticks_usec() - start)
	microseconds.sort()
	return microseconds[FRAMES_IN_VIEW >> 1]


## What Godot has allocated, and what the graphics card holds.
func _memory() -> int:
	for frame in 4:
		await process_frame
	var video := RenderingServer.get_rendering_info(RenderingServer.RENDERING_INFO_VIDEO_MEM_USED)
	return OS.get_static_memory_usage() + video
