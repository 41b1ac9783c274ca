// Package cloudtest starts emulators of the object stores. It is apart from testkit because the clouds' clients are slow to link.
package cloudtest

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore/streaming"
	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob"
	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob/bloberror"
	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/credentials"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"google.golang.org/api/option"
	"google.golang.org/api/storage/v1"

	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

// Stores returns a function that starts each kind of Bucket, by its name.
func Stores() map[string]func(testing.TB) Bucket {
	return map[string]func(testing.TB) Bucket{
		"disk":  Folder,
		"s3":    func(t testing.TB) Bucket { return S3(t, "eu-north-1") },
		"gcs":   GCS,
		"azure": func(t testing.TB) Bucket { return Azure(t, "logs/audit/") },
	}
}

// S3 starts versitygw, which checks signatures and preconditions, with the bucket logs.
func S3(t testing.TB, region string) Bucket {
	t.Helper()
	address := FreeAddress(t)
	dir := t.TempDir()
	Start(t, nil, Tool(t, "versitygw"), "--access", "tester", "--secret", SecretKey, "--region", region,
		"--port", address, "--quiet", "--keep-alive", "posix", dir)
	AwaitPort(t, address)
	endpoint := "http://" + address
	bucket := aws.String("logs")
	client := s3.New(s3.Options{Region: region, BaseEndpoint: &endpoint, UsePathStyle: true,
		Credentials: credentials.NewStaticCredentialsProvider("tester", SecretKey, "")})
	_, err := client.CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: bucket})
	Must(t, err)
	return Bucket{URL: "s3://logs/audit", Endpoint: endpoint,
		Env: []string{"AWS_ENDPOINT_URL=" + endpoint, "AWS_ACCESS_KEY_ID=tester", "AWS_SECRET_ACCESS_KEY=" + SecretKey},
		Put: func(key string, content []byte) {
			input := &s3.PutObjectInput{Bucket: bucket, Key: aws.String("audit/" + key), Body: bytes.NewReader(content)}
			_, err := client.PutObject(t.Context(), input)
			Must(t, err)
		},
		Delete: func(key string) {
			_, err := client.DeleteObject(t.Context(), &s3.DeleteObjectInput{Bucket: bucket, Key: aws.String("audit/" + key)})
			Must(t, err)
		},
		Download: func() string { return filepath.Join(dir, "logs", "audit") }, // The server keeps objects as plain files.
	}
}

// GCS starts fake-gcs-server with the bucket logs.
func GCS(t testing.TB) Bucket {
	t.Helper()
	address := FreeAddress(t)
	host, port, _ := net.SplitHostPort(address)
	Start(t, nil, Tool(t, "fake-gcs-server"), "-scheme", "http", "-host", host, "-port", port, "-public-host", address,
		"-external-url", "http://"+address, "-backend", "memory", "-log-level", "error")
	AwaitPort(t, address)
	endpoint := "http://" + address
	client, err := storage.NewService(t.Context(), option.WithHTTPClient(&http.Client{}), option.WithEndpoint(endpoint+"/storage/v1/"))
	Must(t, err)
	_, err = client.Buckets.Insert("test", &storage.Bucket{Name: "logs"}).Do()
	Must(t, err)
	return Bucket{URL: "gs://logs/audit", Endpoint: endpoint, Env: []string{"STORAGE_EMULATOR_HOST=" + address},
		Put: func(key string, content []byte) {
			_, err := client.Objects.Insert("logs", &storage.Object{Name: "audit/" + key}).Media(bytes.NewReader(content)).Do()
			Must(t, err)
		},
		Delete: func(key string) { Must(t, client.Objects.Delete("logs", "audit/"+key).Do()) },
		Download: func() string {
			dir := t.TempDir()
			listing, err := client.Objects.List("logs").Do()
			Must(t, err)
			for _, object := range listing.Items {
				response, err := client.Objects.Get("logs", object.Name).Download() //nolint:bodyclose // saveBody closes it.
				Must(t, err)
				saveBody(t, dir, object.Name, response.Body)
			}
			return filepath.Join(dir, "audit")
		},
	}
}

// Azure starts Azurite with the account audit. Each key gets the prefix within, and must then start with a container.
func Azure(t testing.TB, within string) Bucket {
	t.Helper()
	address := FreeAddress(t)
	host, port, _ := net.SplitHostPort(address)
	Start(t, []string{"AZURITE_ACCOUNTS=audit:" + AzureKey},
		SystemTool(t, "node"), Tool(t, "azurite/node_modules/.bin/azurite-blob"),
		"--blobHost", host, "--blobPort", port, "--inMemoryPersistence", "--silent", "--disableTelemetry", "--skipApiVersionCheck")
	AwaitPort(t, address)
	connection := fmt.Sprintf("DefaultEndpointsProtocol=http;AccountName=audit;AccountKey=%s;BlobEndpoint=http://%s/audit;",
		AzureKey, address)
	client, err := azblob.NewClientFromConnectionString(connection, nil)
	Must(t, err)
	made := map[string]bool{}
	place := func(key string) (container, blob string) {
		container, blob, _ = strings.Cut(within+key, "/")
		if !made[container] {
			made[container] = true
			_, err := client.CreateContainer(t.Context(), container, nil)
			Must(t, err)
		}
		return container, blob
	}
	if within != "" {
		place("")
	}
	return Bucket{URL: strings.TrimSuffix("azblob://audit/"+within, "/"), Endpoint: "http://" + address,
		Env: []string{"AZURE_STORAGE_CONNECTION_STRING=" + connection},
		Put: func(key string, content []byte) {
			container, blob := place(key)
			_, err := client.UploadBuffer(t.Context(), container, blob, content, nil)
			Must(t, err)
		},
		Delete: func(key string) {
			container, blob := place(key)
			_, err := client.DeleteBlob(t.Context(), container, blob, nil)
			Must(t, err)
		},
		Download: func() string {
			dir := t.TempDir()
			for container := range made {
				listing, err := client.NewListBlobsFlatPager(container, nil).NextPage(t.Context())
				Must(t, err)
				for _, item := range listing.Segment.BlobItems {
					response, err := client.DownloadStream(t.Context(), container, *item.Name, nil)
					Must(t, err)
					saveBody(t, dir, container+"/"+*item.Name, response.Body)
				}
			}
			return filepath.Join(dir, within)
		},
		Append: func(key string, content []byte) {
			container, name := place(key)
			blob := client.ServiceClient().NewContainerClient(container).NewAppendBlobClient(name)
			if _, err := blob.GetProperties(t.Context(), nil); bloberror.HasCode(err, bloberror.BlobNotFound) {
				_, err = blob.Create(t.Context(), nil)
				Must(t, err)
			}
			_, err := blob.AppendBlock(t.Context(), streaming.NopCloser(bytes.NewReader(content)), nil)
			Must(t, err)
		},
	}
}

// saveBody writes a downloaded object to a file.
func saveBody(t testing.TB, dir, key string, body io.ReadCloser) {
	t.Helper()
	defer body.Close()
	content, err := io.ReadAll(body)
	Must(t, err)
	WriteFile(t, dir, key, content)
}
