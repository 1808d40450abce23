@tool
extends EditorImportPlugin
## Imports a .mreel file as a scene, which holds the file's bytes as they are.

const SceneBuilder := preload("scene_builder.gd")
## The player's properties that the Import dock offers.
const OPTIONS: Array[String] = [
	"autoplay", "loop_mode", "loop_blend", "strand_sides", "strand_steps", "use_tangents"
]


func _get_importer_name() -> String:
	return "meshreel"


func _get_visible_name() -> String:
	return "MeshReel"


func _get_recognized_extensions() -> PackedStringArray:
	return ["mreel"]


func _get_resource_type() -> String:
	return "PackedScene"


func _get_save_extension() -> String:
	return "scn"


func _get_preset_count() -> int:
	return 1


func _get_preset_name(_preset_index: int) -> String:
	return "Default"


func _get_import_options(_path: String, _preset_index: int) -> Array[Dictionary]:
	var player := MeshReelPlayer.new()
	var options: Array[Dictionary] = []
	for property in player.get_property_list():
		if property.name in OPTIONS:
			(
				options
				. append(
					{
						name = property.name,
						default_value = player.get(property.name),
						property_hint = property.hint,
						hint_string = property.hint_string,
					}
				)
			)
	player.free()
	options.append({name = "cache_megabytes", default_value = MeshReelFile.CACHE_MEGABYTES})
	return options


func _import(
	source_file: String,
	save_path: String,
	options: Dictionary,
	_platform_variants: Array[String],
	_gen_files: Array[String]
) -> Error:
	var player := MeshReelPlayer.new()
	player.file = MeshReelFile.open(source_file)
	player.file.cache_megabytes = options.cache_megabytes
	for option in OPTIONS:
		player.set(option, options[option])
	var problem := SceneBuilder.new(player, player.file).build(true)
	var scene := PackedScene.new()
	var status := ERR_FILE_CORRUPT if problem else scene.pack(player)
	player.free()
	if problem:
		push_error(problem)
	return status if status else ResourceSaver.save(scene, save_path + ".scn")
