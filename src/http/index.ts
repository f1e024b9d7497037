export { createHandler } from './create-handler.js'
export { parseQuery } from './parse-query.js'
export type { HandlerOptions, ParseQueryOptions, ResourceOptions } from './options.js'
