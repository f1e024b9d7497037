/** What one request may hold. All are checked before the store is called. */
export const LIMITS = {
  bodyBytes: 1_048_576,
  jsonDepth: 32,
  keys: 1000,
  /** Also keeps a search term within SQLite's longest pattern. */
  queryLength: 8192,
  conditions: 32,
  pageSize: 1000,
} as const

export const formatLimit = (limit: number): string => limit.toLocaleString('en-US')
