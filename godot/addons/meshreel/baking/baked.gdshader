shader_type spatial;
render_mode cull_disabled;

#include "baked.gdshaderinc"

uniform vec4 albedo_color : source_color = vec4(1.0);
uniform sampler2D albedo_texture : source_color, hint_default_white;
uniform float roughness = 0.5;
uniform float metallic = 0.0;
uniform bool is_painted;

void vertex() {
	meshreel_play(VERTEX_ID, INSTANCE_CUSTOM, TIME, VERTEX, NORMAL, TANGENT, BINORMAL);
	if (!OUTPUT_IS_SRGB) {
		vec3 curved = pow((COLOR.rgb + 0.055) / 1.055, vec3(2.4));
		COLOR.rgb = mix(curved, COLOR.rgb / 12.92, lessThan(COLOR.rgb, vec3(0.04045)));
	}
}

void fragment() {
	ALBEDO = albedo_color.rgb * texture(albedo_texture, UV).rgb * (is_painted ? COLOR.rgb : vec3(1.0));
	ROUGHNESS = roughness;
	METALLIC = metallic;
}
