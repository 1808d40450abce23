extends "probe.gd"
## The track of "slide" moves a metre each second, so its place tells which moment is shown.


## Lets the other threads finish, as a real frame would, without a look at the clock.
func settle(player: MeshReelPlayer) -> void:
	await process_frame
	player._playback.rest()


func shown(player: MeshReelPlayer) -> float:
	return player.get_node("Slide").position.x


func warm(settings: Dictionary) -> MeshReelPlayer:
	var player := add_player("slide", settings)
	for frame in 25:
		player.seek(frame / 24.0, true)
	player.seek(0, true)
	return player


func find_course() -> Dictionary:
	var found := {}
	for title: String in given.courses:
		var player := warm(given.courses[title])
		var course := {times = [], shown = [], ends = []}
		player.finished.connect(func() -> void: course.ends.append(player.time))
		for i in 150:
			await settle(player)
			course.times.append(player.time)
			course.shown.append(shown(player))
		found[title] = course.merged({playing = player.is_playing(), length = player.get_length()})
		player.free()
	return found


func find_unseen() -> float:
	var player := add_player("slide", {visible = false})
	await frames(10)
	var time := player.time
	player.free()
	return time


func find_pause() -> Array:
	var player := warm({})
	var places := []
	for i in 20:
		await settle(player)
		if i == 10:
			player.pause()
		if i >= 10:
			places.append([player.time, shown(player)])
	player.free()
	return places


func find_keyed() -> Array:
	var player := warm({autoplay = false})
	var animation := Animation.new()
	animation.track_set_path(animation.add_track(Animation.TYPE_VALUE), "%s:time" % player.name)
	animation.track_insert_key(0, 0, 0.9)
	animation.track_insert_key(0, 0.5, 0.2)
	var director := AnimationPlayer.new()
	director.add_animation_library("", AnimationLibrary.new())
	director.get_animation_library("").add_animation("back", animation)
	root.add_child(director)
	director.play("back")
	var places := []
	for i in 40:
		await settle(player)
		places.append([player.time, shown(player)])
	director.free()
	player.free()
	return places


func find_cold_seek() -> Array:
	var player := add_player("long", {autoplay = false})
	player.seek(3.0)
	var before := player.get_aabb()
	while player.get_aabb() == before:
		await process_frame
	var box := player.get_aabb()
	player.free()
	return listed([box.position, box.end])


func find_shot() -> Dictionary:
	var player := add_player("shot", {autoplay = false, use_cameras = true})
	var zoom: Camera3D = player.get_node("Rig/Zoom")
	var found := {extras = player.get_node("Rig").get_meta("extras"), cameras = [], corners = []}
	found.children = player.get_node("Rig").get_children().map(
		func(node: Node) -> String: return node.name
	)
	for frame in [1, 4, 7]:
		player.seek(frame / 24.0, true)
		found.cameras.append(root.get_camera_3d().name)
		var inverse := zoom.get_camera_projection().inverse()
		for side in [-1, 1]:
			var near := inverse * Vector4(side, 0, -1, 1)
			found.corners.append(
				listed([zoom.global_transform * (Vector3(near.x, near.y, near.z) / -near.z)])
			)
	player.free()
	return found


func find_dress() -> Dictionary:
	var player := add_player("painted", {autoplay = false})
	var node: MeshInstance3D = player.get_child(0)
	var found := {visible = [], names = []}
	for frame in [0, 8, 4]:
		player.seek(frame / 24.0, true)
		found.visible.append(node.visible)
	var own := StandardMaterial3D.new()
	own.resource_name = "Mine"
	for material: Material in [own, null]:
		player.set("materials/Gold", material)
		player.seek(player.time + 2 / 24.0, true)
		found.names.append(
			[0, 1].map(
				func(slot: int) -> String: return node.get_active_material(slot).resource_name
			)
		)
	found.roughness = node.get_active_material(0).roughness
	player.free()
	return found


func find_memory() -> Array:
	var player := MeshReelPlayer.open(OS.get_environment("FOLDER") + "/project/long.mreel")
	player.file.cache_megabytes = 0
	player.file.data = player.file.data
	var most := 0
	for frame in 240:
		player.seek(frame / 24.0, true)
		most = maxi(most, player.file.get_memory_used())
	var vertex_count := player.get_vertices("Flag").size()
	player.free()
	return [most, 240 * 12 * vertex_count]


func find_threads() -> Array:
	var before := DirAccess.get_directories_at("/proc/self/task").size()
	for i in 30:
		var player := MeshReelPlayer.open("res://long.mreel")
		root.add_child(player)
		player.seek(i / 3.0)
		await frames(i % 4)
		if i % 3 == 0:
			player.free()
		elif i % 3 == 1:
			player.get_child(0).free()
			await frames(2)
			player.free()
		else:
			current_scene = player
			change_scene_to_node(Node.new())
			await scene_changed
			unload_current_scene()
	OS.delay_msec(200)  # The system lists a thread for a moment after it has been joined.
	var after := DirAccess.get_directories_at("/proc/self/task").size()
	add_player("long").seek(7.0)  # This one is decoding when the game quits.
	await frames(1)
	return [before, after]
