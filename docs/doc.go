// Package docs holds the manual. Its test writes the reference tables from the code, and checks them.
package docs
