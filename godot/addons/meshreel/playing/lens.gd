extends RefCounted
## Gives a [Camera3D] the picture of a file's camera.

const FIT_AUTO := 0
const FIT_HORIZONTAL := 1


static func fit(node: Camera3D, camera: Dictionary) -> void:
	var sides: Vector4 = camera.sides  # Left, right, bottom and top.
	var size := Vector2(sides.y - sides.x, sides.w - sides.z)
	var centre := Vector2(sides.x + sides.y, sides.z + sides.w) / 2
	var keeps_width: bool = (
		size.x >= size.y if camera.sensor_fit == FIT_AUTO else camera.sensor_fit == FIT_HORIZONTAL
	)
	var span := size.x if keeps_width else size.y
	node.keep_aspect = Camera3D.KEEP_WIDTH if keeps_width else Camera3D.KEEP_HEIGHT
	node.h_offset = centre.x if camera.is_orthographic else 0.0
	node.v_offset = centre.y if camera.is_orthographic else 0.0
	if camera.is_orthographic:
		node.set_orthogonal(span, camera.near, camera.far)
	elif centre.is_zero_approx():
		node.set_perspective(rad_to_deg(2 * atan(span / 2)), camera.near, camera.far)
	else:
		node.set_frustum(span * camera.near, centre * camera.near, camera.near, camera.far)
