# twpc: hands a web request for one of the wiki's scripts to the render gate, which then runs the script.
# The script's second line loads this. If anything is amiss it returns, and the script runs as it always did.
## no critic (RequireUseStrict, RequireUseWarnings, RequireExplicitPackage): loading either would double the cost of a refusal.

my ( $folder, $script ) = ( caller 0 )[1] =~ m{\A(.*/|)([^/]+)\z}s;
my $gate = ( $folder || './' ) . 'pcgt';

# The gate sets this variable when it runs the script, which must then go ahead.
my $has_passed_gate = $ENV{TWPC_SCRIPT};

# A script that Perl was started for has three frames here: the do, its BEGIN block, and the eval around that block.
# A fourth means that a persistent Perl is loading the script, and exec would replace that whole process.
my $is_persistent = $ENV{MOD_PERL} || caller 3;

# A gate that was cut short would crash, and after exec there is no way back. The installer fills in the sizes of a whole one.
my $size          = -s $gate || 0;
my $gate_is_whole = grep { $_ == $size } qw(SIZES);

if ( !$has_passed_gate && !$is_persistent && $gate_is_whole ) {

    # Taint mode refuses exec with a tainted environment. The script gets the same variables, and its own Perl taints them again.
    local %ENV = ( ( map { /(.*)/s } %ENV ), TWPC_SCRIPT => $script );
    exec {$gate} $gate;
}

1;
