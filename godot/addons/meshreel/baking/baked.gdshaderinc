// Plays what a MeshReelCrowd has baked. In vertex(), call:
//     meshreel_play(VERTEX_ID, INSTANCE_CUSTOM, TIME, VERTEX, NORMAL, TANGENT, BINORMAL);

// Five texels for each sample: its matrix's columns, and then (pose, is hidden, where it cuts).
uniform highp sampler2D meshreel_samples : filter_nearest;
// One texel for each vertex of each pose.
uniform highp sampler2D meshreel_positions : filter_nearest;
// Two for each: the bytes of its octahedral normal, and of its tangent.
uniform highp sampler2D meshreel_directions : filter_nearest;
uniform int meshreel_vertex_count;
uniform int meshreel_gap_count;
uniform bool meshreel_has_directions;
uniform bool meshreel_holds;
// The laps that have been played when TIME is 0, and in each second.
uniform vec2 meshreel_laps;

ivec2 meshreel_texel(int index) {
	return ivec2(index % 4096, index / 4096);
}

vec3 meshreel_sample(int number, int part) {
	return texelFetch(meshreel_samples, meshreel_texel(5 * number + part), 0).xyz;
}

vec2 meshreel_pair(int index) {
	vec4 bytes = round(255.0 * texelFetch(meshreel_directions, meshreel_texel(index), 0));
	return (bytes.xz + 256.0 * bytes.yw) / 32767.5 - 1.0;
}

vec3 meshreel_unfold(vec2 pair) {
	float z = 1.0 - abs(pair.x) - abs(pair.y);
	return normalize(vec3(pair - sign(pair) * max(-z, 0.0), z));
}

// A vertex's position, normal and tangent, and the tangent's sign.
mat4 meshreel_vertex(int vertex, int number) {
	mat3 axes = mat3(meshreel_sample(number, 0), meshreel_sample(number, 1), meshreel_sample(number, 2));
	int index = int(meshreel_sample(number, 4).x) * meshreel_vertex_count + vertex;
	vec3 place = axes * texelFetch(meshreel_positions, meshreel_texel(index), 0).xyz;
	mat4 result = mat4(0.0);
	result[0].xyz = place + meshreel_sample(number, 3);
	if (meshreel_has_directions) {
		mat3 cofactors = mat3(cross(axes[1], axes[2]), cross(axes[2], axes[0]), cross(axes[0], axes[1]));
		vec2 tangent = meshreel_pair(2 * index + 1);
		result[1].xyz = cofactors * meshreel_unfold(meshreel_pair(2 * index));
		result[2].xyz = axes * meshreel_unfold(vec2(tangent.x, 2.0 * abs(tangent.y) - 1.0));
		result[2].w = tangent.y;
	}
	return result;
}

void meshreel_play(
		int vertex, vec4 copy, float time,
		inout vec3 place, inout vec3 normal, inout vec3 tangent, inout vec3 binormal) {
	float laps = copy.x + copy.y + copy.z * (meshreel_laps.x + time * meshreel_laps.y);
	float gaps = (meshreel_holds ? clamp(laps, 0.0, 1.0) : fract(laps)) * float(meshreel_gap_count);
	int before = min(int(gaps), meshreel_gap_count - 1);
	vec3 facts = meshreel_sample(before, 4);
	float share = facts.z > 0.0 ? step(facts.z, gaps - float(before)) : gaps - float(before);
	mat4 blend = meshreel_vertex(vertex, before) * (1.0 - share) + meshreel_vertex(vertex, before + 1) * share;
	bool is_hidden = (share < 1.0 ? facts.y : meshreel_sample(before + 1, 4).y) > 0.0;
	place = is_hidden ? vec3(0.0) : blend[0].xyz;
	if (meshreel_has_directions) {
		normal = normalize(blend[1].xyz);
		tangent = normalize(blend[2].xyz);
		binormal = cross(normal, tangent) * sign(blend[2].w);
	}
}
