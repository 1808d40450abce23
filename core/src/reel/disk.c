#ifndef __APPLE__
#define _POSIX_C_SOURCE 200809L // NOLINT: these names are POSIX's.
#define _FILE_OFFSET_BITS 64    // NOLINT
#endif

#include "reel/disk.h"

#include <errno.h>
#include <string.h>

#include "base/crc.h"

enum { LONGEST_READ = 1 << 30, TAIL_SIZE = 256 };

/* Each system has five functions. After a failure of the first three, `errno` says why. */
#if defined(__wasm__)

static bool open_handle(mr_disk_file *file) {
    (void)file;
    return false;
}

static bool read_stamp(const mr_disk_file *file, mr_stamp *stamp) {
    (void)file, (void)stamp;
    return false;
}

static size_t read_some(const mr_disk_file *file, uint64_t offset, void *out, size_t size) {
    (void)file, (void)offset, (void)out, (void)size;
    return 0;
}

static void close_handle(const mr_disk_file *file) {
    (void)file;
}

static const char *reason(void) {
    return "WebAssembly has no files";
}

#elif defined(_WIN32)

#define WIN32_LEAN_AND_MEAN
#include <windows.h>

static bool note_error(void) {
    DWORD error = GetLastError();
    bool is_absent = error == ERROR_FILE_NOT_FOUND || error == ERROR_PATH_NOT_FOUND;
    bool is_denied = error == ERROR_ACCESS_DENIED || error == ERROR_SHARING_VIOLATION;
    errno = is_absent ? ENOENT : is_denied ? EACCES : error == ERROR_INVALID_NAME ? EINVAL : EIO;
    return false;
}

static bool open_handle(mr_disk_file *file) {
    WCHAR path[4096];
    if (!MultiByteToWideChar(CP_UTF8, 0, file->path, -1, path, sizeof path / sizeof *path)) {
        errno = ENAMETOOLONG;
        return false;
    }
    DWORD sharing = FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE;
    HANDLE handle = CreateFileW(path, GENERIC_READ, sharing, NULL, OPEN_EXISTING, 0, NULL);
    file->handle = (intptr_t)handle;
    return handle != INVALID_HANDLE_VALUE || note_error();
}

static uint64_t joined(DWORD high, DWORD low) {
    return (uint64_t)high << 32 | low;
}

static bool read_stamp(const mr_disk_file *file, mr_stamp *stamp) {
    BY_HANDLE_FILE_INFORMATION found;
    if (!GetFileInformationByHandle((HANDLE)file->handle, &found))
        return note_error();
    FILETIME modified = found.ftLastWriteTime, created = found.ftCreationTime;
    *stamp = (mr_stamp){joined(found.nFileIndexHigh, found.nFileIndexLow),
                        joined(found.nFileSizeHigh, found.nFileSizeLow),
                        joined(modified.dwHighDateTime, modified.dwLowDateTime),
                        joined(created.dwHighDateTime, created.dwLowDateTime)};
    return true;
}

static size_t read_some(const mr_disk_file *file, uint64_t offset, void *out, size_t size) {
    OVERLAPPED place = {.Offset = (DWORD)offset, .OffsetHigh = (DWORD)(offset >> 32)};
    DWORD count = 0;
    return ReadFile((HANDLE)file->handle, out, (DWORD)size, &count, &place) ? count : note_error();
}

static void close_handle(const mr_disk_file *file) {
    CloseHandle((HANDLE)file->handle);
}

static const char *reason(void) {
    return strerror(errno);
}

#else

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#ifdef __APPLE__
#define st_mtim st_mtimespec
#define st_ctim st_ctimespec
#endif

static bool open_handle(mr_disk_file *file) {
    file->handle = open(file->path, O_RDONLY | O_CLOEXEC);
    return file->handle >= 0;
}

static uint64_t nanoseconds(struct timespec time) {
    return (uint64_t)time.tv_sec * 1000000000 + (uint64_t)time.tv_nsec;
}

static bool read_stamp(const mr_disk_file *file, mr_stamp *stamp) {
    struct stat found;
    if (fstat((int)file->handle, &found) != 0)
        return false;
    *stamp = (mr_stamp){found.st_ino, (uint64_t)found.st_size, nanoseconds(found.st_mtim),
                        nanoseconds(found.st_ctim)};
    errno = S_ISDIR(found.st_mode) ? EISDIR : ESPIPE;
    return !S_ISDIR(found.st_mode) && !S_ISFIFO(found.st_mode);
}

static size_t read_some(const mr_disk_file *file, uint64_t offset, void *out, size_t size) {
    ssize_t count;
    do {
        errno = EIO; /* For a file that ends too soon. */
        count = pread((int)file->handle, out, size, (off_t)offset);
    } while (count < 0 && errno == EINTR);
    return count < 0 ? 0 : (size_t)count;
}

static void close_handle(const mr_disk_file *file) {
    close((int)file->handle);
}

static const char *reason(void) {
    return strerror(errno);
}

#endif

static mr_status failure(mr_arena *arena) {
    const char *text = reason();
    int first = text[0] >= 'A' && text[0] <= 'Z' ? text[0] - 'A' + 'a' : text[0];
    return MR_FAIL(arena, MESHREEL_HOST_FAILED, "%c%s", first, text + 1);
}

static bool read_all(const mr_disk_file *file, uint64_t offset, uint8_t *out, size_t size) {
    for (size_t count; size; offset += count, out += count, size -= count) {
        count = read_some(file, offset, out, size < LONGEST_READ ? size : LONGEST_READ);
        if (!count)
            return false;
    }
    return true;
}

/* The checksum of the bytes that ended the file when it was first opened. */
static bool read_tail(const mr_disk_file *file, uint32_t *checksum) {
    uint8_t tail[TAIL_SIZE];
    size_t size = file->stamp.size < TAIL_SIZE ? (size_t)file->stamp.size : TAIL_SIZE;
    if (!read_all(file, file->stamp.size - size, tail, size))
        return false;
    *checksum = mr_crc32(0, tail, size);
    return true;
}

/* A file that is kept open may be moved or removed. Any may grow, as a download does. The time of
 * the last change can be forged or coarse, so the last bytes must be the same too. */
static bool is_unchanged(const mr_disk_file *file) {
    const mr_stamp *then = &file->stamp;
    mr_stamp now;
    uint32_t checksum;
    if (!read_stamp(file, &now) || now.size < then->size ||
        (file->reopens && now.identity != then->identity))
        return false;
    bool is_untouched =
        now.modified == then->modified && (!file->reopens || now.changed == then->changed);
    return (is_untouched || now.size > then->size) && read_tail(file, &checksum) &&
           checksum == file->checksum;
}

mr_status mr_disk_open(mr_arena *arena, mr_disk_file *file) {
    file->is_open = open_handle(file);
    bool works =
        file->is_open && read_stamp(file, &file->stamp) && read_tail(file, &file->checksum);
    mr_status status = works ? MESHREEL_OK : failure(arena);
    if (file->reopens || !works)
        mr_disk_close(file);
    return status;
}

mr_status mr_disk_read(mr_arena *arena, mr_disk_file *file, uint64_t offset, void *out,
                       size_t size) {
    file->is_open = file->is_open || open_handle(file);
    if (!file->is_open)
        return failure(arena);
    bool works = read_all(file, offset, out, size);
    int error = errno;
    mr_status status = MESHREEL_OK;
    if (!is_unchanged(file))
        status = MR_FAIL(arena, MESHREEL_HOST_FAILED, "it changed while it was being read");
    errno = error;
    if (status == MESHREEL_OK && !works)
        status = failure(arena);
    if (file->reopens)
        mr_disk_close(file);
    return status;
}

void mr_disk_close(mr_disk_file *file) {
    if (file->is_open)
        close_handle(file);
    file->is_open = false;
}
