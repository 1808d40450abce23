extends Node3D

const Probe := preload("probe.gd")


func _ready() -> void:
	await $Take.finished
	Probe.report(
		{
			is_exported = OS.has_feature("template"),
			vertices = Probe.listed($Take.get_vertices("Flag"))
		}
	)
	get_tree().quit()
