# twpc: hands a web request for one of the wiki's scripts to the render gate, which then runs the script.
# The script's second line loads this. If anything is amiss it returns, and the script runs as it always did.
## no critic (RequireUseStrict, RequireUseWarnings, RequireExplicitPackage): loading either would double the cost of a refusal.

my ( $folder, $script ) = ( caller 0 )[1] =~ m{\A(.*/|)([^/]+)\z}s;
my $gate = ( $folder || './' ) . 'pcgt';
my $size = -s $gate || 0;

# A deeper call is from a persistent Perl, which must not be replaced. The installer fills in the program's possible sizes.
if ( !$ENV{TWPC_SCRIPT} && !$ENV{MOD_PERL} && !caller(3) && grep { $_ == $size } qw(SIZES) ) {

    # Taint mode wants them vouched for. The script will get them afresh, and tainted.
    local %ENV = ( ( map { /(.*)/s } %ENV ), TWPC_SCRIPT => $script );
    exec {$gate} $gate;
}

1;
