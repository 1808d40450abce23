extends Node3D
## Fills the crowd's ranks. The space bar pauses everything else.

const COLUMNS := 50
const ROWS := 20


func _ready() -> void:
	var places: Array[Transform3D] = []
	for row in ROWS:
		for column in COLUMNS:
			var place := Vector3(column - COLUMNS / 2.0 + row % 2 / 2.0, 0, -1.5 * row)
			places.append(Transform3D(Basis().scaled(0.6 * Vector3.ONE), place))
	$Crowd.transforms = places


func _unhandled_input(event: InputEvent) -> void:
	if event.is_action_pressed(&"ui_select"):
		for child in get_children():
			if child is MeshReelPlayer:
				child.playing = not child.playing
