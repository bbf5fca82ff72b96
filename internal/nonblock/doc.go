// Package nonblock reads and writes sockets without telling Go's scheduler.
//
// Package net announces every system call in case it blocks, although on its
// sockets none does. In a process that was idle, that wakes the runtime's monitor
// thread, which then polls every 20 µs until the process is idle again. A viewer
// wakes hundreds of times a second, so the monitor would take a third of its CPU.
//
// Waiting, deadlines and closing are still package net's. On systems other than
// Linux, so is all the rest.
package nonblock
