@tool
class_name MeshReelFile
extends Resource
## The bytes of a .mreel file.
##
## They stay compressed. All that plays one [MeshReelFile] shares what is decoded from it.

## The default of [member cache_megabytes].
const CACHE_MEGABYTES := 64

## How much decoded animation may be kept, beyond the frames that are in use. It is read when the
## file is first played.
@export_range(0, 1024, 1, "or_greater", "suffix:MB") var cache_megabytes := CACHE_MEGABYTES

## Where the bytes came from, for messages.
@export_storage var source_path := ""

## All of the file.
@export_storage var data := PackedByteArray():
	set(value):
		data = value
		_reader = null

var _reader: MeshReelReader
var _tracks: Array[Dictionary] = []
var _problem := ""
var _read_error := OK


## Reads a file that was not imported, such as a download. See [method get_problem] for failures.
static func open(path: String) -> MeshReelFile:
	var file := MeshReelFile.new()
	file.source_path = path
	file.data = FileAccess.get_file_as_bytes(path)
	file._read_error = FileAccess.get_open_error()
	return file


## Returns why the file cannot be opened and what to do about it, or an empty text.
func get_problem() -> String:
	get_reader()
	return _problem


## Returns how many bytes the decoder holds now, beside [member data].
func get_memory_used() -> int:
	return _reader.get_memory_used() if _reader else 0


## Private to the plug-in: the open file.
func get_reader() -> MeshReelReader:
	if not _reader:
		_reader = MeshReelReader.new()
		# While one worker decodes the next segment, another keeps the next frames coming.
		var workers := clampi(OS.get_processor_count() - 1, 2, 4)
		var cause: String = _reader.open(data, maxi(cache_megabytes, 0) * 1_000_000, workers)
		var tracks: Variant = cause if cause else _reader.get_tracks()
		_problem = explain(tracks) if tracks is String else ""
		_tracks.assign([] if _problem else tracks)
	return _reader


## Private to the plug-in: what the file says of each track.
func get_tracks() -> Array[Dictionary]:
	get_reader()
	return _tracks


## Private to the plug-in: the message for a failure of the decoder.
func explain(cause: String) -> String:
	var advice := "Copy or export the file again."
	if _read_error:
		cause = error_string(_read_error).to_lower()
		advice = "Check the path. A file in the project is opened with load()."
	elif "version" in cause:
		advice = "Update the MeshReel plug-in."
	elif "codec" in cause:
		advice = "Export it again with the default codec."
	elif "memory" in cause or "materials" in cause:
		advice = "Export it in smaller parts."
	return "MeshReel cannot play %s: %s. %s" % [source_path, cause, advice]
