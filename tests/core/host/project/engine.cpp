// Prints the library's version and a file's first coordinate, through both public headers.

#include <cstdio>

#include <meshreel.h>
#include <meshreel_draw.h>

int main(int, char **arguments) {
    meshreel_settings settings = {};
    settings.size = sizeof settings;
    settings.path = arguments[1];
    meshreel_reader *reader = meshreel_create_with(&settings);
    const meshreel_frame *frame;
    if (meshreel_open(reader) || meshreel_read_frame(reader, 0, 0, 0, &frame))
        return 1;
    std::printf("%s %.9g\n", meshreel_version(), frame->positions[0]);
    meshreel_player_destroy(nullptr);
    meshreel_destroy(reader);
}
