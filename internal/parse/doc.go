// Package parse reads places, times, quantities and text files as people
// type, paste and save them. It never guesses: what could mean two things is an
// error that says how to write each.
package parse
