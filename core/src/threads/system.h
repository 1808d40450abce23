/* Threads, locks and a clock, from Win32 or POSIX. Without threads, none starts and none waits. */

#ifndef MR_THREADS_SYSTEM_H
#define MR_THREADS_SYSTEM_H

#include "base/arena.h"

enum { MR_MAX_THREADS = 64 };

#if defined(__wasm__) && !defined(MESHREEL_NO_THREADS)
#define MESHREEL_NO_THREADS
#endif

#if defined(MESHREEL_NO_THREADS)
enum { MR_HAS_THREADS = 0 };
#else
enum { MR_HAS_THREADS = 1 };
#endif

/* A lock, with a condition on which its holder can wait. */
#if defined(MESHREEL_NO_THREADS)
typedef int mr_thread_handle;
typedef int mr_monitor;
#elif defined(_WIN32)
typedef void *mr_thread_handle;
typedef struct mr_monitor {
    void *lock, *changed; /* An SRWLOCK and a CONDITION_VARIABLE. */
} mr_monitor;
#else
#include <pthread.h>
typedef pthread_t mr_thread_handle;
typedef struct mr_monitor {
    pthread_mutex_t lock;
    pthread_cond_t changed;
} mr_monitor;
#endif

/* It must stay in its place until it is joined. */
typedef struct mr_thread {
    mr_thread_handle handle;
    void (*run)(void *argument);
    void *argument;
} mr_thread;

bool mr_thread_start(mr_thread *thread, void (*run)(void *), void *argument);
void mr_thread_join(mr_thread *thread);

bool mr_monitor_init(mr_monitor *monitor);
void mr_monitor_destroy(mr_monitor *monitor);
void mr_enter(mr_monitor *monitor);
void mr_leave(mr_monitor *monitor);
void mr_notify(mr_monitor *monitor);

/* Leave until another thread notifies, or perhaps sooner, and enter again. */
void mr_wait(mr_monitor *monitor);

/* The same, until a deadline at the latest. */
void mr_wait_until(mr_monitor *monitor, double deadline);

/* The deadline that lies `seconds` from now, or infinitely far for a negative number. */
double mr_deadline(double seconds);
bool mr_is_past(double deadline);

#endif
