/** What a release's program gets from the test that runs it. Frozen programs rely on it, so only add to it. */
export interface Host {
  readonly engine: 'sqlite' | 'postgres'
  /** The url of a fresh, empty database of that engine. */
  createDatabase(): Promise<string>
  /** A fresh, empty folder. */
  createFolder(): string
  /** Runs the `kysely-store` command in a folder. */
  command(folder: string, ...args: string[]): Promise<{ status: unknown; stdout: string; stderr: string }>
}
