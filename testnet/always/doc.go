// Package always tries what a camera on a wall needs: persistent publications,
// the config file, retention, and RTSP out.
package always
