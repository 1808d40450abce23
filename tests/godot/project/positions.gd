extends "probe.gd"


func find_vertices() -> Dictionary:
	var found := {}
	for stem: String in given:
		var player: MeshReelPlayer = load("res://%s.mreel" % stem).instantiate()
		player.loop_mode = Animation.LOOP_NONE
		found[stem] = []
		for question: Array in given[stem]:
			player.seek(question[1], true)
			found[stem].append(listed(player.get_vertices(question[0])))
		player.free()
	return found
