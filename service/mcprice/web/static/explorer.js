// Starts the API explorer. Its validator is off, since that would send the document to another host.
SwaggerUIBundle({
  url: "openapi.json",
  dom_id: "#explorer",
  validatorUrl: null,
  deepLinking: true,
  tryItOutEnabled: true,
  displayRequestDuration: true,
});
