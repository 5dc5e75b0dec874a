/* Preloaded into evolve, to number the calls that change a workspace and to strike at one of them.
 *
 * FAULT_ROOT   the workspace
 * FAULT_LOG    gets a line for each such call, on whichever thread: PART NUMBER OPERATION PATH
 * FAULT_POINT  "PART NUMBER", where PART is "history" for SQLite's files and "files" for the rest
 * FAULT        a signal's number, to send before that call; or 0, for a disk that is full from then on
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <signal.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))

enum room { ENOUGH, LAST, NONE };

static pthread_mutex_t turn = PTHREAD_MUTEX_INITIALIZER;
static char root[PATH_MAX];
static const char *point;
static int fault, log_file, counts[2];
static bool is_full;

__attribute__((constructor)) static void start(void) {
    unsetenv("LD_PRELOAD"); /* Child processes are not under test. */
    log_file = REAL(open)(getenv("FAULT_LOG"), O_WRONLY | O_APPEND | O_CLOEXEC);
    point = getenv("FAULT_POINT");
    fault = atoi(getenv("FAULT"));
    if (log_file < 0 || !realpath(getenv("FAULT_ROOT"), root)) abort();
    strcat(root, "/");
}

/* A disk that takes longer than an interrupted command gets to stop. */
static void stall(void) {
    struct timespec left = {.tv_sec = 3};
    while (nanosleep(&left, &left)) continue;
}

/* Counts a call on `name` in the folder `at`, or without a name, on the open file `at`. */
static enum room pass(const char *operation, int at, const char *name) {
    char link[32] = "/proc/self/cwd", base[PATH_MAX] = "", path[2 * PATH_MAX], here[32];
    if (at != AT_FDCWD) snprintf(link, sizeof link, "/proc/self/fd/%d", at);
    if (!(name && *name == '/') && readlink(link, base, sizeof base - 1) < 0) return ENOUGH;
    snprintf(path, sizeof path, "%s%s%s", base, name && *base ? "/" : "", name ? name : "");
    if (!*root || strncmp(path, root, strlen(root))) return ENOUGH;

    pthread_mutex_lock(&turn);
    enum room room = is_full ? NONE : ENOUGH;
    bool is_history = strstr(path, "/history.db");
    snprintf(here, sizeof here, "%s %d", is_history ? "history" : "files", ++counts[is_history]);
    dprintf(log_file, "%s %s %s\n", here, operation, path + strlen(root));
    if (!strcmp(here, point)) {
        is_full = !fault;
        if (is_full) room = LAST;
        else kill(getpid(), fault);
        if (fault == SIGINT) stall();
    }
    pthread_mutex_unlock(&turn);
    return room;
}

static int no_space(void) {
    errno = ENOSPC;
    return -1;
}

static bool exists(int at, const char *name) {
    return !faccessat(at, name, F_OK, 0);
}

/* The write that fills a disk is cut short, and only the next one fails. */
#define WRITE(name, ...)                                         \
    enum room room = pass("write", file, NULL);                  \
    if (room == NONE || (room == LAST && size < 2)) return no_space(); \
    return REAL(name)(file, data, room == LAST ? size / 2 : size, ##__VA_ARGS__)

ssize_t write(int file, const void *data, size_t size) { WRITE(write); }
ssize_t pwrite(int file, const void *data, size_t size, off_t at) { WRITE(pwrite, at); }
ssize_t pwrite64(int file, const void *data, size_t size, off64_t at) { WRITE(pwrite64, at); }

#define OPEN(name)                                                                      \
    va_list rest;                                                                       \
    va_start(rest, flags);                                                              \
    mode_t mode = va_arg(rest, mode_t);                                                 \
    va_end(rest);                                                                       \
    bool changes = flags & O_TRUNC || (flags & O_CREAT && !exists(AT_FDCWD, path));     \
    return changes && pass("create", AT_FDCWD, path) ? no_space() : REAL(name)(path, flags, mode)

int open(const char *path, int flags, ...) { OPEN(open); }
int open64(const char *path, int flags, ...) { OPEN(open64); }

int mkdir(const char *path, mode_t mode) {
    bool fails = !exists(AT_FDCWD, path) && pass("mkdir", AT_FDCWD, path);
    return fails ? no_space() : REAL(mkdir)(path, mode);
}

int rename(const char *from, const char *to) {
    bool fails = exists(AT_FDCWD, from) && pass("rename", AT_FDCWD, to);
    return fails ? no_space() : REAL(rename)(from, to);
}

int fsync(int file) { return pass("sync", file, NULL) ? no_space() : REAL(fsync)(file); }
int fdatasync(int file) { return pass("sync", file, NULL) ? no_space() : REAL(fdatasync)(file); }

/* These need no room. */

int ftruncate(int file, off_t size) { return ftruncate64(file, size); }

int ftruncate64(int file, off64_t size) {
    pass("truncate", file, NULL);
    return REAL(ftruncate64)(file, size);
}

int unlink(const char *path) { return unlinkat(AT_FDCWD, path, 0); }

int unlinkat(int at, const char *path, int flags) {
    if (exists(at, path)) pass("remove", at, path);
    return REAL(unlinkat)(at, path, flags);
}
