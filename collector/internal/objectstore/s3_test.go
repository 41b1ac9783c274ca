package objectstore_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit/cloudtest"
)

func proxiedS3(t *testing.T, region string) (Bucket, *Proxy) {
	t.Helper()
	b := cloudtest.S3(t, region)
	proxy := NewProxy(t, b)
	Setenv(t, proxy.Env...)
	return b, proxy
}

// onObject applies a fault to the reads of the object bad.json.
func onObject(fault Fault) Fault {
	return func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if strings.HasSuffix(r.URL.Path, "bad.json") {
			fault(w, r, server)
		} else {
			server.ServeHTTP(w, r)
		}
	}
}

func refusal(status int, code, message string) Fault {
	return func(w http.ResponseWriter, _ *http.Request, _ http.Handler) { S3Error(w, status, code, message) }
}

func TestOneBadObjectBlocksNoOther(t *testing.T) {
	b, proxy := proxiedS3(t, "us-east-1")
	t.Setenv("AWS_MAX_ATTEMPTS", "1")
	r := rig.New(t, b.URL, "--request-timeout=2s")
	all := r.Events(5, 0)
	b.Put("first.json", Lines(all...))
	r.Start().Poll()
	for _, c := range []struct {
		fault Fault
		want  string
	}{
		{refusal(503, "SlowDown", ""), "fewer requests"},
		{refusal(403, "AccessDenied", "User: arn:aws:sts::1:assumed-role/x/ann@example.com"), "the role needs s3:GetObject"},
		{refusal(403, "AccessDenied", "not authorized to perform: kms:Decrypt"), "kms:Decrypt on the bucket"},
		{refusal(403, "InvalidObjectState", ""), "archived"},
		{func(_ http.ResponseWriter, r *http.Request, _ http.Handler) { <-r.Context().Done() }, "no reply"},
		{func(w http.ResponseWriter, r *http.Request, server http.Handler) {
			HalfBody(w, r, server)
			panic(http.ErrAbortHandler)
		}, "unexpected EOF"},
		{func(w http.ResponseWriter, r *http.Request, server http.Handler) {
			HalfBody(w, r, server)
			<-r.Context().Done()
		}, "no answer for 2s"},
	} {
		good, bad := r.Events(20, 0), r.Events(500, 0)
		b.Put("bad.json", Lines(bad...))
		b.Put("good.json", Lines(good...))
		proxy.Set(onObject(c.fault))
		scrape := r.Poll()
		scrape.Expect(t, 1, "unreadable_objects")
		scrape.Expect(t, 1, "source_up")
		scrape.Expect(t, 0, "caught_up")
		counted := int(scrape.Sum("events_total")) - len(all) - len(good)
		if counted < 0 || counted >= len(bad) {
			t.Fatalf("%s: %d events of the bad object", c.want, counted)
		}
		r.Expect(scrape, all, good, bad[:counted])
		page := r.Get("/")
		Contains(t, page, "s3://logs/audit/bad.json", c.want)
		Lacks(t, page, "ann@example.com")

		proxy.Set(nil)
		all = slices.Concat(all, good, bad)
		scrape = r.Sweep()
		r.Expect(scrape, all)
		scrape.Expect(t, 0, "unreadable_objects")
	}
	r.Scrape().Expect(t, 7, "source_errors_total", "operation=read")
	r.Scrape().Expect(t, 0, "records_total", "result=rejected")
	r.Scrape().Expect(t, 0, "records_total", "result=duplicate") // A broken read goes on from where it was.
}

func TestSlowDownIsRetried(t *testing.T) {
	b, proxy := proxiedS3(t, "us-east-1")
	r := rig.New(t, b.URL)
	events := r.Events(20, 0)
	b.Put("a.json", Lines(events...))
	var refused sync.Map
	proxy.Set(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if _, again := refused.LoadOrStore(r.URL.String(), true); again {
			server.ServeHTTP(w, r)
		} else {
			S3Error(w, 503, "SlowDown", "")
		}
	})
	scrape := r.Start().Poll()
	r.Expect(scrape, events)
	scrape.Expect(t, 0, "source_errors_total")
}

func TestAnObjectChangesBetweenListAndGet(t *testing.T) {
	b, proxy := proxiedS3(t, "us-east-1")
	r := rig.New(t, b.URL)
	events := r.Events(40, 0)
	for _, change := range []func(){
		func() { b.Put("bad.json", Lines(events...)) },
		func() {
			b.Put("moved.json", Lines(events...))
			b.Delete("bad.json")
		},
	} {
		b.Put("bad.json", Lines(events[30:]...))
		var once sync.Once
		proxy.Set(onObject(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
			once.Do(change)
			server.ServeHTTP(w, r)
		}))
		r.Expect(rig.Scanned(t, b.URL), events)
	}
}

func TestCredentialsExpireAndAreRenewed(t *testing.T) {
	b, proxy := proxiedS3(t, "us-east-1")
	var issued atomic.Int64
	sts := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		issued.Add(1)
		Equal(t, "the role", r.PostFormValue("RoleArn")+" "+r.PostFormValue("ExternalId"), "arn:aws:iam::123456789012:role/reader x1")
		_, _ = fmt.Fprintf(w, "<AssumeRoleResponse><AssumeRoleResult><Credentials>"+
			"<AccessKeyId>tester</AccessKeyId><SecretAccessKey>%s</SecretAccessKey><SessionToken></SessionToken>"+
			"<Expiration>2999-01-01T00:00:00Z</Expiration></Credentials></AssumeRoleResult></AssumeRoleResponse>", SecretKey)
	}))
	t.Cleanup(sts.Close)
	Setenv(t, "AWS_ENDPOINT_URL_STS="+sts.URL, "AWS_ACCESS_KEY_ID=may-only-assume")
	r := rig.New(t, b.URL, "--aws-role-arn=arn:aws:iam::123456789012:role/reader", "--aws-external-id=x1")
	first, second := r.Events(10, 0), r.Events(10, 0)
	b.Put("a.json", Lines(first...))
	r.Expect(r.Start().Poll(), first)

	b.Put("b.json", Lines(second...))
	proxy.Set(refusal(400, "ExpiredToken", "The token "+SecretKey+" has expired"))
	r.Poll().Expect(t, 0, "source_up")
	Contains(t, r.Stderr.String(), "credentials have expired")
	Lacks(t, r.Stderr.String()+r.Get("/")+r.Get("/metrics"), SecretKey)
	proxy.Set(nil)
	r.Expect(r.Poll(), first, second)
	Equal(t, "credentials issued", issued.Load(), 2)
}

func TestTheBucketsRegionIsFound(t *testing.T) {
	b, proxy := proxiedS3(t, "eu-north-1")
	events := rig.New(t).Events(50, 0)
	b.PutAll(Files("a", events))
	Must(t, rig.Scanned(t, "s3://logs").Counts().Match(events))

	// Amazon answers with a redirect that names the region in a header.
	proxy.Set(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		w.Header().Set("X-Amz-Bucket-Region", "eu-north-1")
		if strings.Contains(r.Header.Get("Authorization"), "eu-north-1") {
			server.ServeHTTP(w, r)
		} else {
			S3Error(w, 301, "PermanentRedirect", "")
		}
	})
	t.Setenv("AWS_REGION", "us-west-2")
	catalog := slices.DeleteFunc(events, func(e simulate.Event) bool { return e.Folder() != "0" })
	Must(t, rig.Scanned(t, "s3://logs/audit/workspaceId=0/").Counts().Match(catalog))
}

func TestListingsArePaged(t *testing.T) {
	b, _ := proxiedS3(t, "us-east-1")
	events := rig.New(t).Events(1010, 0)
	for i, e := range events {
		b.Put(fmt.Sprint(i), Lines(e))
	}
	Must(t, rig.Scanned(t, b.URL).Counts().Match(events))
}

func TestAnIdlePollFetchesNothing(t *testing.T) {
	b, proxy := proxiedS3(t, "us-east-1")
	r := rig.New(t, b.URL, "--since=all")
	const workspaces = 4
	for w := range workspaces {
		for age := range 40 {
			e := r.Account.Event(time.Now().Add(-time.Duration(age)*rig.Day), "jobs", "create")
			e.Workspace = fmt.Sprint(w + 1)
			b.Put(e.Key("a"), Lines(e))
		}
	}
	// The proxy watches from the start, so that it also shows that the exporter only reads.
	var lists, gets atomic.Int64
	proxy.Set(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		Equal(t, "method", r.Method, http.MethodGet)
		if r.URL.Query().Has("list-type") {
			lists.Add(1)
		} else {
			gets.Add(1)
		}
		server.ServeHTTP(w, r)
	})
	before := r.Start().Poll().Sum("store_requests_total", "operation=list")
	Equal(t, "lists in the first poll", float64(lists.Swap(0)), before)
	Equal(t, "gets in the first poll", gets.Swap(0), 40*workspaces)

	r.Poll().Expect(t, before+2*workspaces+1, "store_requests_total", "operation=list")
	Equal(t, "lists", lists.Swap(0), 2*workspaces+1)
	r.Sweep()
	Equal(t, "lists in a sweep", lists.Load() <= (31+1)*workspaces+1, true)
	r.Start().Poll()
	r.Stop()
	Equal(t, "gets in idle polls and after a restart", gets.Load(), 0)
}

func TestOneBadFolderBlocksNoOther(t *testing.T) {
	b, proxy := proxiedS3(t, "us-east-1")
	t.Setenv("AWS_MAX_ATTEMPTS", "1")
	r := rig.New(t, b.URL)
	good, bad := r.Events(5, 0), r.Events(5, 0)
	b.Put("good/a.json", Lines(good...))
	b.Put("bad/a.json", Lines(bad...))
	proxy.Set(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if strings.Contains(r.URL.RawQuery, "bad") {
			S3Error(w, 500, "InternalError", "")
		} else {
			server.ServeHTTP(w, r)
		}
	})
	r.Start().Poll()
	r.Poll()
	r.Expect(r.Poll(), good)
	r.Scrape().Expect(t, 1, "unreadable_objects")
	proxy.Set(nil)
	r.Expect(r.Poll(), good, bad)
}

func TestCheckOnS3(t *testing.T) {
	b, proxy := proxiedS3(t, "eu-north-1")
	t.Setenv("AWS_MAX_ATTEMPTS", "1")
	events := rig.New(t).Events(60, 0)
	b.PutAll(Files("a", slices.DeleteFunc(slices.Clone(events), func(e simulate.Event) bool { return e.Folder() == "0" })))
	Contains(t, rig.Results(t, "check", b.URL), "warn  layout", "workspace_ids_filter")
	b.PutAll(Files("a", events))
	out := rig.Results(t, "check", b.URL)
	Contains(t, out, "ok    credentials", "ok    list", "ok    read", "with workspaceId=0", "delivery (JSON)", "ok    newest event")
	Lacks(t, out, "warn")

	rig.Mistake(t, "s3://logs/Audit", "FAIL  list", "there are audit logs in s3://logs/audit")
	rig.Mistake(t, "s3://absent/audit", "no such bucket")
	rig.Mistake(t, "s3://tester:"+SecretKey+"@logs/audit", "takes no credentials")
	rig.Mistake(t, "s3://tester:"+SecretKey+"?x@logs/audit", "takes no credentials")
	rig.Mistake(t, "s3://logs:9000/audit?user=a@b&key="+SecretKey, "takes no credentials")
	rig.Mistake(t, "https://logs.example/audit?sig="+SecretKey, "must be a path or start with")
	for _, c := range []struct{ code, message, want string }{
		{"AccessDenied", "someone@example.com may not", "the role needs s3:GetObject"}, {"KMS.DisabledException", "", "kms:Decrypt"},
	} {
		proxy.Set(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
			if r.URL.Query().Has("list-type") {
				server.ServeHTTP(w, r)
			} else {
				S3Error(w, 403, c.code, c.message)
			}
		})
		rig.Mistake(t, b.URL, "ok    list", "FAIL  read", c.want)
	}
	proxy.Set(refusal(403, "AccessDenied", ""))
	rig.Mistake(t, b.URL, "the role needs s3:ListBucket")
	proxy.Set(refusal(301, "PermanentRedirect", ""))
	rig.Mistake(t, b.URL, "set AWS_REGION")
	proxy.Set(nil)
	t.Setenv("AWS_SECRET_ACCESS_KEY", SecretKey+"-wrong")
	rig.Mistake(t, b.URL, "FAIL  credentials", "AWS_SECRET_ACCESS_KEY")
	Setenv(t, "AWS_SECRET_ACCESS_KEY=", "AWS_ACCESS_KEY_ID=")
	rig.Mistake(t, b.URL, "no usable AWS credentials")
}
