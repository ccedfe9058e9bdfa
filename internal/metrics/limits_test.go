package metrics

import (
	"net/http"
	"net/http/httptest"
	"testing"
	"testing/synctest"

	"github.com/tschd/tschd/internal/control"
)

func TestOneScrapeTooManyIsRefusedAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		release, codes := make(chan struct{}), make(chan int, maxScrapes+1)
		defer close(release)
		h := Handler(func() *control.Status { <-release; return nil })
		for range maxScrapes + 1 {
			go func() {
				answer := httptest.NewRecorder()
				h.ServeHTTP(answer, httptest.NewRequest(http.MethodGet, "/metrics", nil))
				codes <- answer.Code
			}()
		}
		if synctest.Wait(); len(codes) != 1 || <-codes != http.StatusServiceUnavailable {
			t.Error("not just one of the scrapes was refused")
		}
	})
}
