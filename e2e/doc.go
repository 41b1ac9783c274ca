// Package e2e tests the built program from outside, against real servers. Its tests need Linux.
package e2e
