package bucket

import (
	"errors"
	"fmt"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore"
	"github.com/Azure/azure-sdk-for-go/sdk/azcore/policy"
	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob/service"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/remote"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/store"
)

const connectionVariable = "AZURE_STORAGE_CONNECTION_STRING"

// openAzure returns a storage account, given by its name or its host, as a bucket
// whose top-level folders are its containers. It makes no request.
func openAzure(account string, opts remote.Options) (store.Store, error) {
	options := &service.ClientOptions{ClientOptions: azcore.ClientOptions{
		Transport: opts.Transport(),
		Retry:     policy.RetryOptions{MaxRetries: 2, RetryDelay: 200 * time.Millisecond, MaxRetryDelay: 5 * time.Second},
	}}
	var client *service.Client
	var err error
	if os.Getenv(connectionVariable) != "" {
		client, err = connectWithString(account, options)
	} else {
		client, err = connectWithIdentity(account, options, opts)
	}
	if err != nil {
		return nil, err
	}
	return &azureAccount{client: client, name: account, opts: opts}, nil
}

func connectWithString(account string, options *service.ClientOptions) (*service.Client, error) {
	client, err := service.NewClientFromConnectionString(os.Getenv(connectionVariable), options)
	if err != nil {
		return nil, errors.New(connectionVariable + " is not a connection string; copy it whole from the storage account's access keys")
	}
	// An emulator has the account's name in its path, and not in its host.
	name, _, _ := strings.Cut(account, ".")
	endpoint, err := url.Parse(client.URL())
	if err != nil || !strings.HasPrefix(endpoint.Host, name+".") && strings.Trim(endpoint.Path, "/") != name {
		return nil, fmt.Errorf("%s is not for the storage account %q", connectionVariable, name)
	}
	return client, nil
}

func connectWithIdentity(account string, options *service.ClientOptions, opts remote.Options) (*service.Client, error) {
	credential, err := opts.AzureCredential(connectionVariable)
	if err != nil {
		return nil, err
	}
	host := account
	if !strings.Contains(account, ".") {
		host += ".blob.core.windows.net"
	}
	return service.NewClient("https://"+host+"/", credential, options)
}
