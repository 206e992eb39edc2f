.section .drectve
.ascii " -export:napi_register_module_v1"
